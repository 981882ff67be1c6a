import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { after, test } from "node:test";
import { ADMIN, browser, open, serve, TOKEN } from "./harness.mjs";

after(() => browser.close());

test("the switch is armed and disarmed by keyboard, with a reason", async (t) => {
  const server = await serve(t);
  const { page, sees, round } = await open(t, server);
  const keys = async (...all) => {
    for (const key of all) await page.keyboard.press(key);
  };
  const isAllowed = async () => (await server.check("ada", "search")).allowed;
  await sees("Healthy");
  await keys("Tab", "Tab", "Tab", "Enter", "Space", "Enter");
  await round();
  assert.equal(await isAllowed(), true, "a blank reason arms nothing");
  await page.keyboard.type("Drill");
  await keys("Enter");
  await sees("The kill switch is armed");
  await page.getByRole("dialog").waitFor({ state: "hidden" });
  assert.equal((await server.call(`${ADMIN}/health`)).killSwitch.reason, "Drill");
  assert.equal(await isAllowed(), false);

  await keys("Enter", "Escape");
  assert.equal(await isAllowed(), false, "it asks before it disarms");
  await keys("Enter", "Tab", "Enter");
  await sees("Healthy");
  assert.equal(await isAllowed(), true);
});

test("each wrong token is tried once, and the right one stays in its tab", async (t) => {
  const server = await serve(t);
  await server.check("ada", "search");
  const { page, press, enter, tab, sees, round } = await open(t, server, { token: null });
  const refusals = async () => (await server.records()).filter((it) => it.detail?.status === 401);
  await sees("A token is needed");
  await enter("not-the-right-token");
  await sees("The token was refused");
  for (const view of ["Agents", "Commitments", "Decisions"]) {
    await tab(view);
    await round();
  }
  assert.equal((await refusals()).length, 2);

  await enter(` ${TOKEN} `);
  await sees("search");
  await page.reload();
  await sees("search");
  const kept = JSON.stringify(await page.context().storageState()) + (await page.content());
  assert.ok(!kept.includes(TOKEN));
  await press("Token");
  await press("Forget the token");
  await sees("A token is needed");
  assert.equal(await page.getByText("search").count(), 0);
});

test("a server with no token says how to turn reads and writes on", async (t) => {
  const { page, press, sees } = await open(t, await serve(t, { token: null }), { token: null });
  await sees("The server has no token");
  await press("Kill switch");
  await page.getByLabel("Reason").fill("Drill");
  await press("Arm: deny every call");
  await sees("Writes are off");
  assert.match(await page.getByRole("dialog").textContent(), /--token-file/);
  assert.equal(await page.getByRole("status").textContent(), "Healthy");
});

test("with --read-auth the console opens, and asks for the token", async (t) => {
  const server = await serve(t, { flags: ["--read-auth"] });
  const { enter, sees } = await open(t, server, { token: null, view: "policies" });
  await sees("A token is needed");
  await enter(TOKEN);
  await sees("support-desk");
});

test("nothing is shown of a server that is gone, nor mixed with the next one's", async (t) => {
  const server = await serve(t);
  await server.check("ada", "before");
  const { page, rows, sees } = await open(t, server);
  await sees("before");
  await server.stop();
  await sees("The server does not answer");
  assert.equal(await page.getByRole("status").textContent(), "Offline");
  assert.equal(await page.getByRole("table").count(), 0);

  // The page next looks when the new server has counted past the old one.
  await page.context().setOffline(true);
  const next = await serve(t, { listen: new URL(server.url).host });
  for (const action of ["first", "second"]) await next.check("ada", action);
  await page.context().setOffline(false);
  const actions = (await rows("Decisions")).map((row) => row[3]);
  assert.deepEqual(actions, ["second", "first"]);
});

test("a page of another origin cannot arm, check, read or frame", async (t) => {
  const server = await serve(t, { flags: ["--open-decisions"] });
  await server.check("ada", "secret");
  const other = createServer((_, response) => {
    response.setHeader("content-type", "text/html");
    response.end(`<iframe src="${server.url}/"></iframe>`);
  }).listen(0, "127.0.0.1");
  await once(other, "listening");
  const page = await browser.newPage();
  t.after(() => page.close().then(() => other.close()));
  await page.goto(`http://127.0.0.1:${other.address().port}/`);
  assert.equal(page.frames()[1].url(), "chrome-error://chromewebdata/");

  async function attempt({ url, admin, token }) {
    const post = { method: "POST", body: '{"reason": "x", "agent_id": "eve", "action": "x"}' };
    const tries = [
      [`${admin}/kill-switch/arm`, { ...post, mode: "no-cors" }],
      [`${admin}/kill-switch/arm`, { ...post, headers: { "x-atmosphere-auth": token } }],
      ["/check", { ...post, mode: "no-cors" }],
      [`${admin}/records`, {}],
    ];
    const text = ([path, init]) => fetch(url + path, init).then((it) => it.text());
    return Promise.all(tries.map((it) => text(it).catch(() => "blocked")));
  }
  const read = await page.evaluate(attempt, { url: server.url, admin: ADMIN, token: TOKEN });
  assert.deepEqual(read, ["", "blocked", "", "blocked"]);
  assert.equal((await server.call(`${ADMIN}/health`)).killSwitch.armed, false);
  const made = (await server.records()).map((it) => `${it.action} ${it.detail?.status ?? ""}`);
  const refused = [`GET ${ADMIN}/records 403`, `POST ${ADMIN}/kill-switch/arm 403`];
  assert.deepEqual(made.sort(), [...refused, "secret "]);
});
