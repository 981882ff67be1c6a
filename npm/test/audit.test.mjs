import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { assertHealthy, fail, noShell, start } from "./support.mjs";

const KEYS =
  "timestamp agent_id action decision matched_rule policy_name reason evaluation_ms backend error";

for (const scoped of [false, true]) {
  test(`each way out of a ${scoped ? "scoped" : "flat"} evaluation makes one entry`, async () => {
    const sources = scoped
      ? { files: { "governance.yaml": JSON.stringify(noShell) } }
      : { policies: [noShell] };
    const answering = (evaluate) => [{ name: "remote", evaluate }];
    for (const [tool_name, backends, expected] of [
      ["shell", [], ["deny", "hit", null, false]],
      ["search", [], ["allow", null, null, false]],
      ["search", answering(() => "review"), ["review", null, "remote", false]],
      ["search", answering(fail), ["deny", null, null, true]],
      [Number.NaN, [], ["deny", null, null, true]],
    ]) {
      const sunk = [];
      const { engine } = await start({ ...sources, backends, audit: (entry) => sunk.push(entry) });
      const context = { tool_name, agent_id: "clerk", path: "a.txt" };
      const decisions = [engine.evaluate(context), await engine.evaluateAsync(context)];
      assert.deepEqual(engine.auditLog(), sunk);
      assert.equal(sunk.length, 2);
      for (const [i, entry] of sunk.entries()) {
        assert.equal(Object.keys(entry).join(" "), KEYS);
        assert.deepEqual(
          [entry.decision, entry.matched_rule, entry.backend, entry.error],
          expected,
        );
        assert.deepEqual(
          [entry.agent_id, entry.reason, entry.policy_name],
          ["clerk", decisions[i].reason, decisions[i].policyName],
        );
      }
    }
  });
}

test("an entry has the time of its evaluation", async (t) => {
  const clock = { wall: Date.UTC(2031, 0, 2), monotonic: 100 };
  t.mock.method(Date, "now", () => clock.wall);
  t.mock.method(performance, "now", () => clock.monotonic);
  const evaluate = () => {
    clock.monotonic += 2.5;
    return "allow";
  };
  const { engine } = await start({ backends: [{ name: "slow", evaluate }] });
  engine.evaluate({});
  clock.wall += 60_000;
  engine.evaluate({});
  assert.deepEqual(
    engine.auditLog().map((entry) => [entry.timestamp, entry.evaluation_ms]),
    [
      ["2031-01-02T00:00:00.000Z", 2.5],
      ["2031-01-02T00:01:00.000Z", 2.5],
    ],
  );
});

test("agent_id and action are text, and never carry an object into the log", async () => {
  const { engine } = await start({ policies: [noShell] });
  for (const [context, expected] of [
    [{}, [null, null]],
    [{ agent_id: 7, action: "pay", tool_name: "bank" }, ["7", "pay"]],
    [{ agent_id: 7n, action: false }, ["7", "false"]],
    [{ agent_id: { toJSON: () => "a1" }, action: "" }, ["a1", ""]],
    [{ agent_id: { token: "s3cret" }, action: ["s3cret"], tool_name: "bank" }, [null, "bank"]],
    [Object.defineProperty({ action: fail }, "agent_id", { get: fail }), [null, null]],
  ]) {
    assert.equal(engine.evaluate(context).allowed, true);
    const { agent_id, action } = engine.auditLog().at(-1);
    assert.deepEqual([agent_id, action], expected);
  }
});

test("the last 500 entries are kept, or as many as asked for, and sinks get all", async () => {
  for (const capacity of [undefined, 3, 1, 0]) {
    let sunk = 0;
    const sinks = [(entry) => assert.equal(entry.action, `${sunk++}`)];
    const { engine, errors } = await start({ policies: [noShell], audit: { capacity, sinks } });
    const actions = Array.from({ length: 1234 }, (_, i) => `${i}`);
    for (const action of actions) engine.evaluate({ action });
    assert.deepEqual(
      engine.auditLog().map((entry) => entry.action),
      actions.slice(actions.length - (capacity ?? 500)),
    );
    assert.deepEqual([sunk, errors], [1234, []]);
  }
});

test("arguments are left out by default", async () => {
  const { engine } = await start({ policies: [noShell] });
  engine.evaluate({ args: { token: "s3cret" } });
  assert.doesNotMatch(JSON.stringify(engine.auditLog()), /s3cret/);
});

test("an entry never changes", async () => {
  const { engine } = await start({ policies: [noShell], audit: { includeContext: true } });
  const context = { tool_name: "shell", args: { to: ["ann"] } };
  engine.evaluate(context);
  const before = structuredClone(engine.auditLog());
  context.tool_name = "search";
  context.args.to.push("bo");
  engine.reload({ policies: [] });
  const [entry] = engine.auditLog().splice(0);
  assert.throws(() => Object.assign(entry, { decision: "allow" }), TypeError);
  assert.throws(() => entry.context.args.to.push("cy"), TypeError);
  assert.deepEqual(engine.auditLog(), before);
  assert.deepEqual(entry.context, { tool_name: "shell", args: { to: ["ann"] } });
});

test("includeContext copies what it can as JSON data, and changes no decision", async () => {
  const { engine } = await start({ policies: [noShell], audit: { includeContext: true } });
  const args = new Map(Object.entries({ n: 10n, x: 0.5, ok: true, no: null, text: "\ufeffé" }));
  assert.ok(engine.evaluate({ args, done: fail }).allowed);
  assert.ok(engine.evaluate({ blob: "x".repeat(40 << 20) }).allowed);
  assert.ok(engine.evaluate("text").error);
  assert.deepEqual(
    engine.auditLog().map((entry) => entry.context),
    [
      {
        args: { n: "10", x: 0.5, ok: true, no: null, text: "\ufeffé" },
        done: "[unreadable: a function is not data]",
      },
      null,
      null,
    ],
  );
});

test("a sink that throws or rejects is reported, and the others still run", async () => {
  const sunk = [];
  const audit = [fail, async () => fail(), (entry) => sunk.push(entry)];
  const { engine, errors } = await start({ policies: [noShell], audit });
  assertHealthy(engine);
  await setTimeout();
  assert.equal(sunk.length, 2);
  assert.deepEqual(errors, Array(4).fill("gatelatch: an audit sink failed: broken on purpose"));
});

test("a log line cannot be forged through an error's text", async () => {
  const audit = () => Promise.reject(new Error("a\nb\x1b[2J\u202e"));
  const { engine, errors } = await start({ policies: [noShell], audit });
  engine.evaluate({});
  await setTimeout();
  assert.deepEqual(errors, ["gatelatch: an audit sink failed: a\\u{a}b\\u{1b}[2J\\u{202e}"]);
});
