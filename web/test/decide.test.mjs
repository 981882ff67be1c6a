import assert from "node:assert/strict";
import { test } from "node:test";
import { open } from "./page.mjs";

const rule = (name, field, operator, value, action = "deny") =>
  `  - name: ${name}\n    condition: {field: ${field}, operator: ${operator}, value: ${value}}\n    action: ${action}\n`;
const policyOf = (...rules) => `defaults: {action: allow}\nrules:\n${rules.join("")}`;
const deciding = (policy, context) => ({ state: { view: "decide", policy, context } });

test("the decision and its explanation follow what is typed", async (t) => {
  const { verdict, write, texts } = await open(t);
  assert.equal(await verdict(), "Needs review");
  assert.deepEqual(await texts(".rule.won .name"), ["large-refund"]);
  assert.match((await texts(".rule.won"))[0], /950/);

  await write("Context", '{"tool_name": "refund", "arguments": {"amount": 40}}');
  assert.equal(await verdict(), "Allowed");
  assert.deepEqual(await texts(".rule.missed .name"), ["no-shell", "large-refund"]);

  await write("Context", '{"tool_name": "refund", "arguments": {"amount": "many"}}');
  assert.equal(await verdict(), "Denied by an error");
  assert.deepEqual(await texts(".rule.error .name"), ["large-refund"]);
});

test("the strategy picks the winner", async (t) => {
  const { example, panel, verdict } = await open(t);
  await example("Two rules disagree");
  assert.equal(await verdict(), "Denied");
  await panel.getByLabel("Strategy").selectOption("allow_overrides");
  assert.equal(await verdict(), "Allowed");
});

test("lint's findings are marked in the text, and go when they are mended", async (t) => {
  const { example, settled, texts, write } = await open(t);
  await example("Rules that protect nothing");
  await settled();
  const problems = await texts(".problem");
  for (const word of [/database-tools/, /role/, /tool_name/]) {
    assert.ok(
      problems.some((it) => word.test(it)),
      `${word} in ${problems}`,
    );
  }
  assert.ok((await texts(".cm-lintRange")).length >= 3);

  await write("Policy", policyOf(rule("a", "tool_name", "eq", "shell")));
  await settled();
  assert.deepEqual(await texts(".problem, .cm-lintRange"), []);
});

test("a load error is marked at its place, past wide characters, and ends the decision", async (t) => {
  const { settled, texts, verdict, write } = await open(t);
  await settled();
  for (const _time of ["first", "again, with the same text"]) {
    await write("Policy", policyOf(rule("a", '"😀😀"', "eqq", 1)));
    await settled();
    assert.equal(await verdict(), "The policy cannot be loaded");
    assert.deepEqual(await texts(".cm-lintRange-error"), ["eqq"]);
    assert.deepEqual(await texts(".rule"), []);
  }
});

test("a context that is not JSON is marked, and gets no decision", async (t) => {
  const { texts, verdict, write } = await open(t);
  await write("Context", '{\n"tool_name": ?}');
  assert.equal(await verdict(), "The context cannot be loaded");
  assert.deepEqual(await texts(".cm-lintRange-error"), ["?"]);
  for (const context of [" ", "[]", "null"]) {
    await write("Context", context);
    assert.match(await verdict(), /cannot be loaded|Denied by an error/);
  }
});

test("integers past 2^53 stay exact", async (t) => {
  const policy = policyOf(rule("a", "id", "eq", "9007199254740993"));
  const { texts, verdict, write } = await open(t, deciding(policy, '{"id": 9007199254740993}'));
  assert.equal(await verdict(), "Denied");
  assert.deepEqual(await texts(".test > div > code"), ["id eq 9007199254740993"]);
  await write("Context", '{"id": 9007199254740992}');
  assert.equal(await verdict(), "Allowed");
});

test("a chain is decided through a gate, which shows the rewritten call", async (t) => {
  const { example, texts, verdict, write } = await open(t);
  await example("A chain that redacts");
  assert.equal(await verdict(), "Allowed");
  assert.match((await texts("pre"))[0], /invoice to \[redacted-email\]/);
  await write("Context", '{"message": "drop table users"}');
  assert.equal(await verdict(), "Denied");
  assert.deepEqual(await texts(".card .name"), ["kill-switch", "hide-pii", "no-sql"]);
});

test("in a long policy, the deciding rule is shown first and the rest by pages", async (t) => {
  const rules = Array.from({ length: 120 }, (_, at) => rule(`r${at}`, "tool_name", "eq", `t${at}`));
  const { panel, texts, verdict } = await open(
    t,
    deciding(policyOf(...rules), '{"tool_name": "t99"}'),
  );
  assert.equal(await verdict(), "Denied");
  assert.deepEqual((await texts(".rule .name")).slice(0, 2), ["r99", "r0"]);
  await panel.getByRole("button", { name: "Show more (70 left)" }).click();
  assert.equal((await texts(".rule")).length, 101);
});

test("a stuck analysis leaves no result as current, and holds up neither typing nor the next", async (t) => {
  const { editor, page, panel, settled, texts, verdict, write } = await open(t);
  await settled();
  for (const worker of page.workers()) {
    await worker.evaluate(() => {
      self.onmessage = () => {
        console.log("stuck");
        for (;;);
      };
    });
  }
  await Promise.all([page.waitForEvent("console"), write("Context", "{}")]);
  assert.ok(await panel.locator(".updating span").isVisible());
  assert.ok(await panel.locator(".content").evaluate((it) => it.inert));
  assert.deepEqual(await texts("[role=status]"), ["Updating…"]);

  await page.keyboard.press("ArrowLeft");
  await page.keyboard.type('"tool_name": "search"');
  assert.equal(await editor("Context").textContent(), '{"tool_name": "search"}');
  assert.equal(await verdict(), "Allowed");
});
