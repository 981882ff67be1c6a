import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { extname, join } from "node:path";
import { chromium } from "playwright-core";

const TYPES = { ".html": "text/html", ".js": "text/javascript", ".wasm": "application/wasm" };

/** A blank page in Chromium, which can reach only this machine. */
export async function newPage(t) {
  const browser = await chromium.launch({
    executablePath: process.env.CHROMIUM,
    args: ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
  });
  t.after(() => browser.close());
  return browser.newPage();
}

/** The first thing that the page at `url` passes to console.log. Rejects if it throws first. */
export async function printedBy(t, url) {
  const page = await newPage(t);
  const [message] = await Promise.all([
    Promise.race([
      page.waitForEvent("console", {
        predicate: (entry) => entry.type() === "log",
        timeout: 120e3,
      }),
      new Promise((_, reject) => page.on("pageerror", reject)),
    ]),
    page.goto(url),
  ]);
  return message.text();
}

/** Serves a folder until the test ends, and returns its URL. */
export async function serveFiles(t, folder, headers = {}) {
  const server = createServer(async (request, response) => {
    const file = join(folder, new URL(request.url, "http://127.0.0.1").pathname);
    const body = await readFile(file).catch(() => undefined);
    const type = TYPES[extname(file)] ?? "text/plain";
    response.writeHead(body ? 200 : 404, { ...headers, "content-type": type }).end(body);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  t.after(() => {
    server.close();
    server.closeAllConnections();
  });
  return `http://127.0.0.1:${server.address().port}`;
}
