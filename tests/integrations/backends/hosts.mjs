// What every backend must do, in an engine and in a gate.
import assert from "node:assert/strict";
import { test } from "node:test";
import { createEngine, createGate } from "gatelatch";

/** The action for a context, or `error: ` and what was logged. */
export async function decide(backend, context) {
  const lines = [];
  const logger = { warn() {}, error: (line) => lines.push(line) };
  const engine = await createEngine({ backends: [backend], logger });
  const { allowed, action, error } = await engine.evaluateAsync(context);
  assert.equal(allowed, !error && action === "allow");
  return error ? `error: ${lines.join()}` : action;
}

/** An error deny in both hosts, with the tool not run. */
export async function assertFails(backend, tool_name, cause, args = {}) {
  const outcome = await decide(backend, { tool_name, arguments: args });
  assert.match(outcome, /^error/);
  assert.match(outcome, cause);
  const gate = await createGate({ backends: [backend], logger: { warn() {}, error() {} } });
  const tool = gate.guard(tool_name, () => assert.fail("the tool ran"));
  await assert.rejects(tool(args), (error) => error.decision?.error === true);
}

/** The policy allows `read` to `ada`, and `run` unless `arguments.flags` holds `force`. */
export function testContract(backend) {
  const run = (args) => decide(backend, { tool_name: "run", arguments: args });

  test(`${backend.name} decides in an engine and in a gate`, async () => {
    assert.equal(await decide(backend, { tool_name: "read", agent_id: "ada" }), "allow");
    assert.equal(await decide(backend, { tool_name: "read", agent_id: "bob" }), "deny");
    const gate = await createGate({ backends: [backend], onDiagnostic() {} });
    const read = (agent_id) => gate.session({ agent_id }).guard("read", () => "ran");
    assert.equal(await read("ada")({ a: null, b: [1.5, null] }), "ran");
    await assert.rejects(read("bob")({ agent_id: "ada" }), ({ decision }) => {
      return decision.backend === backend.name && !decision.error;
    });
  });

  test(`${backend.name} sees what JSON.stringify would hide`, async () => {
    assert.equal(await run({ flags: ["dry", "é😀\ud800\n\0"], n: 5n, z: -0 }), "allow");
    for (const args of [
      { flags: ["force"] },
      { flags: new Set(["force"]) },
      { flags: [Buffer.from("force")] },
      new Map([["flags", ["force"]]]),
      JSON.parse('{"__proto__": {"flags": []}, "flags": ["force"]}'),
    ]) {
      assert.equal(await run(args), "deny");
    }
  });

  test(`${backend.name} refuses what it cannot carry, and goes on`, async () => {
    const cycle = {};
    cycle.self = cycle;
    const huge = Array(17).fill("x".repeat(2 ** 20));
    for (const bad of [NaN, Infinity, () => {}, new Date(NaN), Buffer.of(255), cycle, huge]) {
      assert.match(await run({ flags: [], bad }), /^error/);
    }
    assert.equal(await run({ flags: ["force"], text: "x".repeat(2 ** 21) }), "deny");
    assert.equal(await run({ flags: [], text: "x".repeat(2 ** 21) }), "allow");
  });
}
