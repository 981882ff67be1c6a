// What the gate makes of the shapes and sizes that a call can have.
import assert from "node:assert/strict";
import { test } from "node:test";
import { chain, denied, echo, never, rule, start } from "./gate-support.mjs";
import { watchMemories } from "./memory-support.mjs";

const byName = { blocked_tools: ["shell"] };
const overBudget = rule("deny", "arguments.usd", "gt", 100);

test("what is not data matters only if a policy reads it", async () => {
  for (const value of [() => {}, Number.NaN, (function* () {})(), (async function* () {})()]) {
    for (const policy of [byName, overBudget]) {
      const { gate } = await start([policy]);
      const [given] = await gate.guard("tool", echo, { context: { value } })({ usd: 1, value });
      assert.equal(given.value, value);
      assert.equal(await gate.guard("tool", () => value)({ usd: 1 }), value);
    }
    const { gate } = await start([overBudget]);
    assert.ok((await denied(gate.guard("tool", never)({ usd: value }))).decision.error);
  }
});

test("`run` judges arguments that are JSON text, and hands them on as text", async () => {
  const { gate } = await start([overBudget]);
  const run = (text, work) => gate.run({ tool_name: "pay", arguments: text }, work);
  assert.equal(await run('{"usd": 5}', (call) => call.arguments), '{"usd": 5}');
  await denied(run('{"usd": 500}', never), /'hit'/);
  assert.ok((await denied(run('{"usd": 5', never))).decision.error);
});

test("a tool's parameters hide nothing from a rule", async () => {
  const { gate } = await start([rule("deny", "arguments.args", "contains", "--force"), overBudget]);
  await denied(gate.guard("git", never)({ args: ["--force"] }, { id: 1 }), /'hit'/);
  await denied(gate.guard("pay", never)('{"usd": 500}'), /'hit'/);
});

test("arguments in an unexpected place are an error, if a policy reads them", async () => {
  const places = [
    { args: { usd: 500 } },
    { arguments: {}, tool_args: { usd: 500 } },
    { arguments: [{ usd: 500 }] },
  ];
  for (const policy of [overBudget, byName]) {
    const { gate } = await start([policy]);
    for (const fields of places) {
      const { error } = await gate.check({ tool_name: "pay", ...fields });
      assert.equal(error, policy === overBudget);
    }
  }
});

test("arguments and a result that no policy read are judged after a reload", async () => {
  const { gate } = await start([byName]);
  const both = rule("deny", "output", "contains", "key");
  both.rules[0].condition = { all: [overBudget.rules[0].condition, both.rules[0].condition] };
  const tool = () => gate.reload({ policies: [both] }) ?? "key";
  await denied(gate.guard("tool", tool)({ usd: 500 }), /'hit'/);
});

test("a huge call is decided or refused in bounded memory, and the next is served", async (t) => {
  const memories = watchMemories(t);
  const limit = chain("rate-limit", { limit: 100, "window-seconds": 60 });
  const { gate } = await start([limit, chain("pii-redaction"), { blocked_patterns: ["rm"] }]);
  const nested = (count) => `{"a":[${"[[[]]],".repeat(count)}0]}`;
  for (const [given, result] of [
    [{}, new Array(4_700_000).fill(0)],
    [nested(750_000), null],
    [nested(9_000_000), null],
    [{ text: "x".repeat(70 << 20) }, null],
  ]) {
    const call = gate.run({ agent_id: "ada", tool_name: "tool", arguments: given }, () => result);
    assert.ok((await denied(call)).decision.error);
    assert.equal(gate.auditLog().at(-1).agent_id, "ada");
    assert.deepEqual(await gate.guard("tool", echo)(1), [1]);
  }
  assert.equal(memories.length, 1);
  assert.ok(memories[0].deref().buffer.byteLength < 400 << 20);
});

test("a policy goes through up to 500,000 lists, maps and keys", async () => {
  const { gate } = await start([chain("pii-redaction")]);
  const rows = (count) => Array.from({ length: count }, () => ({ a: 0 }));
  const check = (result) => gate.checkResult({ tool_name: "read" }, result);
  assert.equal((await check([...rows(249_999), []])).allowed, true);
  assert.equal((await check(rows(250_000))).error, true);
  assert.equal((await check(Array(1_000_000).fill(0))).allowed, true);
});
