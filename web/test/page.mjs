// Opens the built playground in Chromium. Every test fails on an error, a breach of the CSP, or a
// request for anything but the page's own files.

import assert from "node:assert/strict";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { extname } from "node:path";
import { after } from "node:test";
import { deflateSync } from "node:zlib";
import { chromium } from "playwright-core";

export const DIST = new URL("../../dist/", import.meta.url);
export const PHONE = { viewport: { width: 375, height: 740 } };
const TYPES = {
  ".html": "text/html",
  ".js": "text/javascript",
  ".css": "text/css",
};

const server = createServer(async (request, response) => {
  const { pathname } = new URL(request.url, "http://127.0.0.1");
  const body = await readFile(new URL(`.${pathname}`, DIST)).catch(() => undefined);
  response.writeHead(body ? 200 : 404, { "content-type": TYPES[extname(pathname)] ?? "" });
  response.end(body);
}).listen(0, "127.0.0.1");
await once(server, "listening");

/** Not at the server's root, as on most static hosts. */
export const FOLDER = `http://127.0.0.1:${server.address().port}/playground/`;

const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM,
  args: ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
});
after(async () => {
  await browser.close();
  server.close();
});

export function fragmentOf(state) {
  return `#v1.${deflateSync(JSON.stringify(state)).toString("base64url")}`;
}

export async function open(t, { state, fragment = "", folder = FOLDER, ...options } = {}) {
  const context = await browser.newContext({ viewport: { width: 1280, height: 800 }, ...options });
  const page = await context.newPage();
  const [requests, errors] = [[], []];
  page.setDefaultTimeout(120e3);
  context.on("request", (request) => requests.push(request.url()));
  page.on("pageerror", (error) => errors.push(error.message));
  page.on("console", (entry) => entry.type() === "error" && errors.push(entry.text()));
  t.after(async () => {
    await context.close();
    const outside = requests.filter((url) => !url.startsWith(folder) && !url.startsWith("blob:"));
    assert.deepEqual({ outside, errors }, { outside: [], errors: [] });
  });
  await page.goto(`${folder}index.html${state ? fragmentOf(state) : fragment}`);

  const panel = page.getByRole("tabpanel");
  const editor = (name) => panel.getByRole("textbox", { name, exact: true });
  /** The result's title, once it is current. */
  const verdict = () => panel.locator('[aria-busy="false"] .banner h2').textContent();
  return {
    page,
    panel,
    requests,
    errors,
    editor,
    verdict,
    async settled() {
      await verdict();
      await panel.getByText("Checking…").first().waitFor({ state: "detached" });
    },
    tab: (name) => page.getByRole("tab", { name }).click(),
    example: (label) => panel.getByLabel("Example").selectOption({ label }),
    async write(name, text) {
      await editor(name).press("ControlOrMeta+a");
      await page.keyboard.insertText(text);
    },
    texts: (selector) => panel.locator(selector).allTextContents(),
  };
}
