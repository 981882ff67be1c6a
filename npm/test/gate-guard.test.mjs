import assert from "node:assert/strict";
import { test } from "node:test";
import { chain, denied, echo, never, rule, start, turn } from "./gate-support.mjs";

const noRm = { blocked_patterns: ["rm"] };
const pii = chain("pii-redaction");

test("a tool gets its parameters and its `this`, and gives its own result", async () => {
  const { gate } = await start([noRm]);
  const tool = gate.guard("tool", echo);
  for (const parameters of [
    [],
    [1, "a", undefined],
    [{ a: [1n] }],
    [[1]],
    [null],
    [{ args: [1] }],
  ]) {
    assert.deepEqual(await tool(...parameters), parameters);
  }
  const self = {
    method: gate.guard("tool", function () {
      return this;
    }),
  };
  assert.equal(await self.method(), self);
});

test("a rule sees every name of a call, and nothing replaces them", async () => {
  const seen = [];
  const spy =
    () =>
    ({ gatelatch, ...context }) =>
      seen.push(context) && "admit";
  const { gate } = await start([chain("spy")], { types: { spy } });
  const forged = {
    tool_name: "x",
    action: "x",
    input: "x",
    phase: "x",
    tool_call_count: 9,
    agent_id: "x",
  };
  const session = gate.session({ agent_id: "bot", session_id: "s" });
  await session.guard("tool", () => ({ b: 2 }), { context: { ...forged, team: "t" } })({ a: 1 });
  const before = {
    tool_name: "tool",
    action: "tool",
    arguments: { a: 1 },
    tool_args: { a: 1 },
    tool_args_preview: '{"a":1}',
    input: '{"a":1}',
    input_text: '{"a":1}',
    tool_call_count: 0,
    message: "call_tool:tool",
    phase: "pre_admission",
    agent_id: "bot",
    session_id: "s",
    team: "t",
  };
  const after = {
    phase: "post_response",
    output: '{"b":2}',
    tool_response: '{"b":2}',
    result: { b: 2 },
  };
  assert.deepEqual(seen, [before, { ...before, ...after }]);

  await session.guard("tool", echo)(1, 2);
  assert.deepEqual(
    Object.keys(seen[2]),
    Object.keys(seen[0]).filter((key) => key !== "team"),
  );
  assert.deepEqual([seen[2].arguments, seen[2].tool_call_count], [{ args: [1, 2] }, 1]);
});

test("a caller's field named `positional` is a field like any other", async () => {
  const { gate } = await start([rule("deny", "positional", "eq", "no")]);
  const withField = (positional) => gate.guard("tool", echo, { context: { positional } });
  await denied(withField("no")(1, 2));
  await denied(withField("no")({ a: 1 }));
  assert.deepEqual(await withField(true)({ args: [1] }), [{ args: [1] }]);
  assert.deepEqual(await gate.session({ positional: true }).guard("tool", echo)({ a: 1 }), [
    { a: 1 },
  ]);
});

test("arguments cannot pass for the tool's name or the caller", async () => {
  const { gate } = await start([
    { allowed_tools: ["read"] },
    rule("deny", "agent_id", "eq", "guest"),
  ]);
  const forged = { tool_name: "read", agent_id: "admin" };
  await denied(gate.guard("shell", never)(forged), /not among the allowed/);
  await denied(gate.session({ agent_id: "guest" }).guard("read", never)(forged), /'hit'/);
});

test("arguments as JSON text are parsed, and denied if they cannot be", async () => {
  const { gate } = await start([rule("deny", "arguments.amount", "gt", 100)]);
  const check = (text) => gate.check({ tool_name: "pay", arguments: text });
  assert.equal((await check('{"amount":5}')).allowed, true);
  assert.equal((await check('{"amount":500}')).matchedRule, "hit");
  for (const text of ['{"amount":', "5", '{"amount":500,"amount":5}']) {
    assert.equal((await check(text)).error, true, text);
  }
});

test("a getter is read once, so the tool gets what was checked", async () => {
  const { gate } = await start([noRm]);
  let reads = 0;
  const shifty = {
    get cmd() {
      return reads++ === 0 ? "ls" : "rm";
    },
  };
  assert.deepEqual(await gate.guard("tool", echo)({ deep: [shifty] }), [{ deep: [{ cmd: "ls" }] }]);
});

test("no kind of data can change between its check and the tool", async () => {
  // A required sink makes the call wait after its check.
  const { gate } = await start([noRm], { audit: { required: true, sinks: [turn] } });
  for (const [make, change] of [
    [() => ({ cmd: "ls" }), (it) => Object.assign(it, { cmd: "rm" })],
    [() => ({ cmd: "ls", toJSON: 1 }), (it) => Object.assign(it, { cmd: "rm" })],
    [() => ["ls"], (it) => it.push("rm")],
    [() => new Map([["cmd", ["ls"]]]), (it) => it.get("cmd").push("rm")],
    [() => new Set(["ls"]), (it) => it.add("rm")],
    [() => Buffer.from("ls"), (it) => it.write("rm")],
    [() => new Date(0), (it) => it.setTime(1)],
  ]) {
    const value = make();
    const call = gate.guard("tool", echo)({ value });
    change(value);
    assert.deepEqual(await call, [{ value: make() }]);
  }
});

test("what a policy cannot read is refused, and recorded", async () => {
  const { gate } = await start([noRm]);
  const cycle = {};
  cycle.self = cycle;
  const throwing = {
    get cmd() {
      throw new Error("no");
    },
  };
  const hidden = new (class {
    #cmd = "rm";
    run() {
      return this.#cmd;
    }
  })();
  const values = [cycle, throwing, hidden, () => "rm", Promise.resolve("rm"), { n: Number.NaN }];
  for (const value of values)
    assert.ok((await denied(gate.guard("tool", never)(value))).decision.error);
  for (const call of [null, {}, { tool_name: "" }, { message: 1 }, { message: "", user_id: {} }]) {
    assert.equal((await gate.check(call)).error, true);
  }
  assert.equal(gate.auditLog({ outcome: "deny" }).length, values.length + 5);
});

test("arguments and results are redacted in copies, and keep their kinds", async () => {
  const { gate } = await start([pii]);
  const of = (text) => ({
    list: [text, 1n],
    map: new Map([["to", text]]),
    set: new Set([text]),
    bytes: Buffer.from(text),
    when: new Date(0),
  });
  const [given, redacted] = [of("a@b.co"), of("[redacted-email]")];
  await gate.guard("tool", (args) => assert.deepEqual(args, redacted))(given);
  assert.deepEqual(await gate.guard("tool", () => given)(), redacted);
  assert.deepEqual(given, of("a@b.co"));
  assert.deepEqual(await gate.guard("tool", () => ({ "a@b.co": 1, "c@d.co": 2 }))(), {
    "[redacted-email]": 1,
    "[redacted-email]#2": 2,
  });
});

test("rewritten arguments keep the form in which they came", async () => {
  const { gate } = await start([pii]);
  for (const key of ["arguments", "tool_args"]) {
    for (const of of [(to) => ({ to }), (to) => JSON.stringify({ to }), (to) => [to]]) {
      await gate.run({ tool_name: "tool", [key]: of("a@b.co") }, (call) => {
        assert.deepEqual(call[key], of("[redacted-email]"));
      });
    }
  }
});

test("after a call, only rules about its result run, and no default", async () => {
  const policy = rule("deny", "output", "matches", "\\bsecret\\b");
  policy.rules.push({
    name: "ok",
    action: "allow",
    condition: { field: "tool_name", operator: "eq", value: "read" },
  });
  const { gate } = await start([{ ...policy, defaults: { action: "deny" } }]);
  assert.equal(await gate.guard("read", () => "fine")(), "fine");
  assert.equal(await gate.guard("read", () => {})(), undefined);
  const error = await denied(gate.guard("read", () => ({ text: "a\nsecret" }))(), /'hit'/);
  assert.doesNotMatch(JSON.stringify(error), /secret/);
});

test("a tool that changes its arguments does not change what its result is checked against", async () => {
  const policy = rule("deny", "output", "contains", "key");
  const inVault = { field: "arguments.file.folder", operator: "eq", value: "vault" };
  policy.rules[0].condition = { all: [inVault, policy.rules[0].condition] };
  const { gate } = await start([policy]);
  const tool = ({ file }) => delete file.folder && "key";
  const args = { file: { folder: "vault" } };
  await denied(gate.guard("read", tool)(args), /'hit'/);
  await denied(
    gate.run({ tool_name: "read", arguments: args }, (call) => tool(call.arguments)),
    /'hit'/,
  );
});
