import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { after, test } from "node:test";
import { ADMIN, browser, open, serve, VIEWS } from "./harness.mjs";

after(() => browser.close());

test("decisions arrive, and can be filtered, paused and opened", async (t) => {
  const server = await serve(t);
  const { page, panel, press, rows, sees, round } = await open(t, server);
  const listed = async () => (await rows("Decisions")).map((row) => row.slice(1, 4).join(" "));
  await sees("No decisions yet");
  await server.check("ada", "search");
  await server.check("bob", "run_shell", { context: { command: "reboot" } });
  await sees("showing 2 of 2");
  assert.deepEqual(await listed(), ["denied bob run_shell", "allowed ada search"]);
  const totals = () => panel.locator(".totals li").allTextContents();
  assert.deepEqual(await totals(), ["1allowed", "0rewritten", "0review", "1denied"]);
  assert.equal(await panel.locator(".chart rect").count(), 2);

  await press("Pause");
  await server.check("ada", "refund");
  await round();
  assert.equal((await listed()).length, 2);
  await press("Resume");
  await panel.getByLabel("Filter").fill("ADA");
  assert.deepEqual(await listed(), ["review ada refund", "allowed ada search"]);
  await panel.getByLabel("Filter").fill("");
  await panel.getByLabel("Outcome").selectOption("denied");
  assert.deepEqual(await listed(), ["denied bob run_shell"]);
  assert.deepEqual(await totals(), ["0allowed", "0rewritten", "0review", "1denied"]);

  const opener = panel.getByRole("table").getByRole("button");
  await opener.focus();
  await round();
  await page.keyboard.press("Enter");
  const record = await panel.getByLabel("Record").textContent();
  assert.match(record, /Denied.*may not run a shell.*no-shell.*"command": "reboot"/s);
  await page.keyboard.press("Escape");
  assert.ok(await opener.evaluate((it) => it === document.activeElement));
});

test("a burst that outruns the page is not shown as if it were whole", async (t) => {
  const server = await serve(t);
  await server.check("ada", "early");
  const { page, sees } = await open(t, server);
  await sees("early");
  await page.context().setOffline(true);
  await sees("Offline");
  for (let batch = 0; batch < 26; batch++) {
    await Promise.all(Array.from({ length: 20 }, () => server.check("ada", "burst")));
  }
  await page.context().setOffline(false);
  await sees("showing 100 of 500 records · 21 older not loaded");
});

test("policies show digests and dry runs, and a broken file is a banner", async (t) => {
  const server = await serve(t);
  await server.check("ada", "query", { context: { sql: "DROP TABLE users" } });
  const { page, rows, sees } = await open(t, server, { view: "policies" });
  const digests = (await server.call(`${ADMIN}/policies`)).map(({ digest }) => digest);
  const shown = (await rows("Policies")).map((row) => row.at(-1));
  assert.deepEqual(shown, digests);
  assert.deepEqual(await rows("Dry runs"), [["sql", "0", "1", "0", "0"]]);
  await writeFile(join(server.policies, "1-rules.yaml"), "rules: [");
  await sees("the old ones stay in force");
  assert.match(await page.locator(".banner pre").textContent(), /1-rules\.yaml/);
  assert.equal(await page.getByRole("status").textContent(), "Degraded");
});

test("an agent shows its trust, ring and breaker, and can be killed", async (t) => {
  const server = await serve(t);
  await server.call(`${ADMIN}/agents/command`, { op: "register", id: "ada", trust: 800 });
  for (let time = 0; time < 5; time++) await server.check("bob", "run_shell");
  const { page, press, rows, sees } = await open(t, server, { view: "agents" });
  const [ada, bob] = await rows("Agents");
  assert.deepEqual(ada.slice(0, 5), ["ada", "active", "800trusted", "3", "closed"]);
  assert.equal(bob[4], "open5 failures");
  await press("Kill ada");
  await page.getByLabel("Reason").fill("It loops");
  assert.equal((await server.check("ada", "search")).allowed, true);
  await press("Kill agent");
  await sees("killed");
  assert.equal((await server.check("ada", "search")).allowed, false);
});

test("commitments and the compliance matrix are the server's", async (t) => {
  const server = await serve(t);
  const { commitment } = await server.check("ada", "sum", { to_agent: "bob", args: { x: 1 } });
  const { panel, tab, rows, sees } = await open(t, server, { view: "commitments" });
  const [row] = await rows("Commitments");
  assert.deepEqual(row.slice(1, 4), [commitment.issuer, "bob", "sum"]);
  assert.ok(row[4].includes(commitment.proof.signature));

  await tab("Compliance");
  await sees("A self-assessment");
  const others = Object.values(await server.call(`${ADMIN}/compliance`));
  const controls = [await server.call(`${ADMIN}/owasp`), ...others].flatMap((it) => it.rows);
  const words = { COVERED: "covered", PARTIAL: "partly covered", NOT_ADDRESSED: "not addressed" };
  const expected = controls.map(({ id, title, coverage }) => id + title + words[coverage]);
  assert.equal(expected.length, 25);
  assert.deepEqual(await panel.locator("summary").allTextContents(), expected);
});

test("a plan is verified and drawn, and an edit withdraws the verdict", async (t) => {
  const { panel, press, sees } = await open(t, await serve(t), { view: "plan" });
  const text = panel.getByRole("textbox");
  await press("Verify");
  await sees("Refused: 1 violation");
  assert.equal(await panel.locator(".step.offends .label").textContent(), "Mail the team");
  assert.equal(await panel.locator(".line.leak").count(), 2);
  await text.fill((await text.inputValue()).replace('"summarise"', '"redact"'));
  assert.equal(await panel.locator(".banner").count(), 0);
  await press("Verify");
  await panel.getByRole("heading", { name: "Verified" }).waitFor();
  await text.fill("{");
  await press("Verify");
  await sees("Refused: this is not a plan");
});

test("markup stays text, and on a dark phone each view fits, with the switch in sight", async (t) => {
  const server = await serve(t);
  const markup = (where) => `<img src=x onerror="document.title='${where}'"><b>${where}</b>`;
  await server.check(markup("agent"), markup("tool"), { context: { [markup("key")]: 1 } });
  await server.check(markup("agent"), "sum", { to_agent: markup("peer"), args: {} });
  await server.call(`${ADMIN}/kill-switch/arm`, { reason: markup("why") + "w".repeat(200) });
  const phone = { viewport: { width: 375, height: 740 }, colorScheme: "dark" };
  const { page, panel, press, tab, sees } = await open(t, server, phone);
  const expected = {
    Decisions: ["agent", "tool", "rule", "why"],
    Agents: ["agent"],
    Commitments: ["peer"],
  };
  const measure = () => {
    scrollTo(0, 1e6);
    const { top, right } = document.querySelector("header .danger").getBoundingClientRect();
    return {
      injected: document.querySelectorAll('img[src="x"]').length,
      overflow: document.documentElement.scrollWidth - innerWidth,
      hasSwitch: top >= 0 && right <= innerWidth,
      theme: document.documentElement.dataset.theme,
    };
  };
  const sound = { injected: 0, overflow: 0, hasSwitch: true, theme: "dark" };

  await panel.getByRole("row", { name: "denied" }).getByRole("button").click();
  assert.ok((await panel.getByLabel("Record").textContent()).includes("<b>key</b>"));
  assert.deepEqual(await page.evaluate(measure), sound);
  await press("Close");
  for (const view of VIEWS) {
    await tab(view);
    await panel.locator("> :last-child").waitFor();
    for (const where of expected[view] ?? []) await sees(markup(where));
    assert.deepEqual(await page.evaluate(measure), sound, view);
  }
});
