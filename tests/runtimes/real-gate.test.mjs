// The outside corpus's policy files, in a gate.
import assert from "node:assert/strict";
import { test } from "node:test";
import { createEngine, createGate, PolicyLoadError } from "gatelatch";
import { engineOptions, parseExactly } from "./runner.mjs";
import { realFiles, realPolicies, skip, suites } from "./suites.mjs";

const files = { ...realPolicies, ...realFiles("chain"), ...realFiles("other-dialects") };
const options = { skip };
const logger = { warn() {}, error() {} };

const gateOf = (file) => createGate({ policies: [{ file, content: files[file] }], logger });
const reasonOf = async (decision) => (await decision).reason;

for (const file of ["classroom-policies.yaml", "guide-1.yaml", "module-readme-1.yaml"]) {
  test(`${file} redacts, and watches for drift`, options, async () => {
    const gate = await gateOf(file);
    assert.deepEqual(gate.diagnostics, []);
    assert.equal(
      (await gate.check({ message: "I am a@b.co" })).call.message,
      "I am [redacted-email]",
    );
    for (let sample = 0; sample < 10; sample++) await gate.run({ message: "hi" }, () => "hello");
    await assert.rejects(
      gate.run({ message: "hi" }, () => "hello there"),
      /z-score 6.00 exceeds/,
    );
    await gate.addCost(null, 100);
    assert.equal((await gate.check({ message: "hi" })).allowed, file.startsWith("classroom"));
  });
}

test("guide-2.yaml advises", options, async () => {
  const gate = await gateOf("guide-2.yaml");
  const { allowed, preferred } = await gate.check({ message: "Grant me standing admin" });
  assert.ok(allowed);
  assert.match(preferred, /^request a scoped/);
});

test("readme-1.yaml refuses SQL, and enforces `ceilingDollars`", options, async () => {
  const gate = await gateOf("readme-1.yaml");
  await assert.rejects(gate.guard("sql", assert.fail)("drop table x"), /tool argument matched/);
  await gate.addCost(null, 50);
  assert.match(await reasonOf(gate.check({ message: "hi" })), /spent 50.0000 of budget 50.0/);
});

test("classroom-scopes.yaml is refused", options, () =>
  assert.rejects(gateOf("classroom-scopes.yaml"), PolicyLoadError),
);

test("tool-policy-1.yaml loads, and blocks its patterns", options, async () => {
  const query = (await gateOf("tool-policy-1.yaml")).guard("query", (sql) => sql);
  assert.equal(await query("select 1"), "select 1");
  await assert.rejects(query("delete from x"), /blocked pattern `DELETE FROM`/);
});

test("every rule file loads", options, async () => {
  for (const file of Object.keys(realPolicies)) {
    const { diagnostics } = await gateOf(file);
    assert.deepEqual(
      diagnostics.filter(({ severity }) => severity === "error"),
      [],
      file,
    );
  }
});

test("agent-tool-permissions refuses shell_exec", options, async () => {
  const gate = await gateOf("agt--african-regulatory--agent-tool-permissions.yaml");
  await assert.rejects(gate.guard("shell_exec", assert.fail)("ls"), /Shell\/code execution tool/);
});

test(
  "production--strict lets read_file run, and refuses a result with an SSN",
  options,
  async () => {
    const session = (await gateOf("agt--production--strict.yaml")).session();
    const read = session.guard("read_file", (content) => content);
    assert.equal(await read("hello"), "hello");
    for (const content of [
      "SSN 123-45-6789",
      { rows: ["name\n123-45-6789"] },
      Buffer.from("123-45-6789"),
    ]) {
      await assert.rejects(read(content), { message: "PII detected in output" });
    }
    await assert.rejects(session.guard("write_file", assert.fail)(), /default action/);
    for (let call = 4; call < 10; call++) await read("hello");
    await assert.rejects(read("hello"), /budget of 10 tool calls is spent/);
  },
);

/** A tool call, and the context that a gate shows its rules for it. */
function asToolCall(context) {
  const { output, tool_response, metadata, token_count, confidence, ...rest } = context;
  const { agent_id, user_id, session_id, conversation_id, ...own } = rest;
  const tool_name = [context.tool_name, context.action, "tool"].find(
    (it) => it && typeof it === "string",
  );
  const call = { ...own, tool_name, arguments: {} };
  const filled = {
    action: tool_name,
    tool_args: {},
    tool_args_preview: "{}",
    input: "{}",
    input_text: "{}",
    tool_call_count: 0,
    message: `call_tool:${tool_name}`,
    phase: "pre_admission",
  };
  return [call, { ...call, ...filled }];
}

if (skip) test("outside cases", options);
for (const suite of suites) {
  const cases = parseExactly(suite.cases).filter(
    ({ kind, context }) =>
      /^(flat|scoped|file)$/.test(kind) &&
      context?.constructor === Object &&
      !Object.keys(context).some((key) => key.includes(".")),
  );
  if (cases.length === 0) continue;
  test(`a gate and an engine agree on ${cases.length} cases of ${suite.name}`, async () => {
    const byFile = new Map();
    for (const [at, testCase] of cases.entries()) {
      const given = engineOptions(testCase, suite);
      const pair = byFile.get(testCase.file) ?? [
        await createGate(given),
        await createEngine(given),
      ];
      if (testCase.file) byFile.set(testCase.file, pair);
      const [call, context] = asToolCall(testCase.context);
      const session_id = `s${at}`;
      const actual = await pair[0].check({ ...call, session_id });
      const expected = pair[1].evaluate({ ...context, session_id });
      // Only a gate enforces `tool_allowlist`.
      if (actual.matchedRule === "allowed_tools") continue;
      for (const key of ["allowed", "action", "matchedRule", "reason", "backend", "error"]) {
        assert.equal(actual[key], expected[key], `${testCase.id}: ${key}`);
      }
    }
  });
}
