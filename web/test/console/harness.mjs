// Starts the real server, and opens its console in Chromium. Every test fails on an error in the
// page, a breach of the CSP, a request to anywhere else, or the token in an address or a body.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { cp, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { chromium } from "playwright-core";

export const TOKEN = "a-token-for-the-console";
export const ADMIN = "/api/admin/governance";
export const VIEWS = ["Decisions", "Policies", "Agents", "Commitments", "Compliance", "Plan"];

const { GATELATCH, CHROMIUM } = process.env;
assert.ok(GATELATCH, "set GATELATCH to the path of the built command");

export const browser = await chromium.launch({
  executablePath: CHROMIUM,
  args: ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
});

export async function serve(t, { token = TOKEN, flags = [], listen = "127.0.0.1:0" } = {}) {
  const cwd = await mkdtemp(join(tmpdir(), "gatelatch-console-"));
  await cp(new URL("policies", import.meta.url), join(cwd, "policies"), { recursive: true });
  execFileSync(GATELATCH, ["keygen", "key"], { cwd });
  const args = ["serve", "--policy", "policies", "--key", "key", "--listen", listen, ...flags];
  const env = token ? { GATELATCH_TOKEN: token } : {};
  const child = spawn(GATELATCH, args, { cwd, env, stdio: ["ignore", "pipe", "pipe"] });
  const ended = once(child, "close");
  const stop = () => {
    child.kill("SIGKILL");
    return ended;
  };
  t.after(() => stop().then(() => rm(cwd, { recursive: true })));

  const url = await new Promise((resolve, reject) => {
    const said = [];
    for (const input of [child.stdout, child.stderr]) {
      createInterface({ input }).on("line", (line) => {
        said.push(line);
        if (line.startsWith("Listening on ")) resolve(/http:\/\/[\d.:]+/.exec(line)[0]);
      });
    }
    ended.then(() => reject(new Error(said.join("\n"))));
  });

  async function call(path, body) {
    const sent = body && { method: "POST", body: JSON.stringify(body) };
    const headers = { "x-atmosphere-auth": TOKEN };
    return (await fetch(url + path, { headers, ...sent })).json();
  }
  const check = (agent_id, action, more) => call("/check", { agent_id, action, ...more });
  const records = async () => (await call(`${ADMIN}/records`)).records;
  return { url, policies: join(cwd, "policies"), stop, call, check, records };
}

export async function open(t, { url }, { token = TOKEN, view = "", ...options } = {}) {
  const context = await browser.newContext({ viewport: { width: 1280, height: 800 }, ...options });
  const page = await context.newPage();
  const [requests, errors] = [[], []];
  page.setDefaultTimeout(60e3);
  context.on("request", (it) => requests.push(`${it.url()} ${it.postData() ?? ""}`));
  page.on("pageerror", (error) => errors.push(error.message));
  page.on("console", (entry) => {
    const isRefusal = entry.text().startsWith("Failed to load resource");
    if (entry.type() === "error" && !isRefusal) errors.push(entry.text());
  });
  t.after(async () => {
    await context.close();
    const leaks = requests.filter((it) => !it.startsWith(`${url}/`) || it.includes(TOKEN));
    assert.deepEqual({ leaks, errors }, { leaks: [], errors: [] });
  });

  const panel = page.getByRole("tabpanel");
  const press = (name) => page.getByRole("button", { name, exact: true }).last().click();
  async function enter(text) {
    await press("Token");
    await page.getByRole("dialog").getByLabel("Token").fill(text);
    await page.keyboard.press("Enter");
  }
  // Given beforehand, it spares the log a refused read.
  const remember = (text) => sessionStorage.setItem("gatelatch-token", text);
  if (token) await page.addInitScript(remember, token);
  await page.goto(`${url}/#${view}`);
  return {
    page,
    panel,
    press,
    enter,
    tab: (name) => page.getByRole("tab", { name }).click(),
    sees: (text) => page.getByText(text).filter({ visible: true }).first().waitFor(),
    /** Waits until the page has made a whole round of requests. */
    async round() {
      for (const _ of ["this", "next"]) {
        const asked = page.waitForRequest(/health$/);
        await page.evaluate(() => document.dispatchEvent(new Event("visibilitychange")));
        await asked;
      }
    },
    async rows(name) {
      const table = panel.getByRole("table", { name });
      await table.waitFor();
      const cells = (row) => [...row.cells].map((cell) => cell.textContent);
      return Promise.all((await table.locator("tbody tr").all()).map((it) => it.evaluate(cells)));
    },
  };
}
