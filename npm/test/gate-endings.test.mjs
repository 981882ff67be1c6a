import assert from "node:assert/strict";
import { test } from "node:test";
import {
  activeSlots,
  chain,
  deferred,
  denied,
  echo,
  forever,
  never,
  rule,
  start,
  turn,
} from "./gate-support.mjs";

const noRm = { blocked_patterns: ["rm"] };
const pii = chain("pii-redaction");

test("a tool's own error is rethrown, recorded, and frees its slot", async () => {
  const { gate } = await start([{ max_concurrent: 1 }]);
  const error = new RangeError("mine");
  for (const tool of [
    () => {
      throw error;
    },
    () => Promise.reject(error),
  ]) {
    await assert.rejects(gate.guard("tool", tool)(), (thrown) => thrown === error);
    assert.equal(gate.auditLog().at(-1).call_outcome, "error");
  }
  assert.equal(await activeSlots(gate), 0);
});

test("work that changes its call still frees its slot, and has its result checked", async () => {
  const { gate } = await start([chain("concurrency-limit", { "max-concurrent": 1 }), pii]);
  const call = { message: "hi", user_id: "ann" };
  const work = (own) => Object.assign(own, { user_id: "bob", tool_name: "tool" }) && "a@b.co";
  await denied(gate.run(call, work), /response contains PII/);
  assert.equal((await gate.check(call)).allowed, true);
});

test("a time-out rejects, aborts the signal and frees the slot", async (t) => {
  t.mock.timers.enable({ apis: ["setTimeout"] });
  const { gate } = await start([
    { timeout_seconds: 60 },
    { rules: [], defaults: { action: "allow", timeout_seconds: 2 } },
  ]);
  let [signal, now] = [undefined, 0];
  t.mock.method(performance, "now", () => now);
  const tool = (given, text) =>
    new Promise((resolve) => {
      // What it does before it first waits counts too.
      now += 500;
      signal = given;
      signal.onabort = () => resolve(text);
    });
  const call = gate.guard("tool", tool, { signal: true })("too late");
  t.mock.timers.tick(1499);
  assert.deepEqual([signal.aborted, await activeSlots(gate)], [false, 1]);
  t.mock.timers.tick(1);
  const { decision } = await denied(call, /time-out of 2 s/);
  assert.deepEqual([decision.matchedRule, signal.reason.name], ["timeout_seconds", "TimeoutError"]);
  assert.equal(await activeSlots(gate), 0);
  assert.deepEqual(
    gate.auditLog().map((it) => it.call_outcome),
    [undefined, "timeout"],
  );
});

test("the kill switch stops calls that run or wait, and outlasts a reload", async () => {
  const signals = [];
  const wait = (signal) => signals.push(signal) && forever();
  const approve = (_, { signal }) => wait(signal);
  const { gate } = await start([{ require_human_approval: ["held"] }], { approve });
  const calls = [
    gate.session().guard("tool", wait, { signal: true })(),
    gate.guard("held", never)(),
  ];
  const refusals = calls.map((call) => denied(call, /^incident$/));
  await gate.killSwitch.arm("incident");
  await Promise.all(refusals);
  assert.deepEqual(
    signals.map((it) => it.aborted),
    [true, true],
  );
  assert.equal(await activeSlots(gate), 0);
  gate.reload({ policies: [noRm] });
  await denied(gate.guard("tool", never)(), /^incident$/);
});

test("a tool may call another, or arm the kill switch", async () => {
  const { gate } = await start([noRm]);
  assert.deepEqual(await gate.guard("outer", gate.guard("inner", echo))("a"), ["a"]);
  await denied(gate.guard("tool", () => void gate.killSwitch.arm("by a tool"))(), /by a tool/);
});

test("a broken clock, or a disposed gate, denies", async () => {
  const { gate, time } = await start([noRm]);
  time.now = Number.NaN;
  await denied(gate.guard("tool", never)());
  time.now = 0;
  gate.dispose();
  gate.dispose();
  await denied(gate.guard("tool", never)());
});

test("the result of a tool that blocks past its time-out is withheld", async (t) => {
  const { gate } = await start([{ timeout_seconds: 1 }]);
  let now = 0;
  t.mock.method(performance, "now", () => now);
  const block = (ms) => {
    now += ms;
    return "late";
  };
  for (const tool of [block, async (ms) => block(ms)]) {
    assert.equal(await gate.guard("tool", tool)(999), "late");
    await denied(gate.guard("tool", tool)(1000), /time-out of 1 s/);
    assert.deepEqual(
      [gate.auditLog().at(-1).call_outcome, await activeSlots(gate)],
      ["timeout", 0],
    );
  }
});

test("restoring a state whose switch is armed stops the calls that run", async () => {
  const [{ gate }, { gate: armed }] = [await start([noRm]), await start([noRm])];
  let signal;
  const wait = (given) => {
    signal = given;
    return forever();
  };
  const refusal = denied(gate.guard("tool", wait, { signal: true })(), /^incident$/);
  gate.restoreState(armed.saveState());
  assert.equal(signal.aborted, false);
  await armed.killSwitch.arm("incident");
  gate.restoreState(armed.saveState());
  assert.equal(signal.aborted, true);
  await refusal;
});

test("a call that is killed while its admission is logged never starts", async () => {
  for (const required of [false, true]) {
    const sink = ({ outcome }) => void (outcome === "admit" && gate.killSwitch.arm("incident"));
    const { gate } = await start([noRm], { audit: { sinks: [sink], required } });
    await denied(gate.guard("tool", never)(), /^incident$/);
    assert.equal(await activeSlots(gate), 0);
  }
});

test("a rewrite that cannot be made is a denial, and frees the slot", async () => {
  const { gate, lines } = await start([{ max_concurrent: 1 }, pii]);
  const bytes = Buffer.from("a@b.co \xff", "latin1");
  await denied(gate.guard("tool", never)({ bytes }));
  await denied(gate.guard("tool", () => ({ bytes }))());
  assert.equal(lines.filter((line) => /not UTF-8/.test(line)).length, 2);
  assert.equal(await activeSlots(gate), 0);
});

test("a custom policy can tell a preview, has a call's id, and hears how it ended", async () => {
  const [asked, ended] = [[], []];
  const policy = ({ gatelatch, tool_name }) =>
    asked.push(gatelatch) && (tool_name === "shell" ? { outcome: "deny", reason: "no" } : "admit");
  policy.ended = (...parameters) => ended.push(parameters) && assert.fail("it is ignored");
  const { gate } = await start([chain("mine")], { types: { mine: () => policy } });
  await gate.preview({ tool_name: "tool" });
  await gate.guard("tool", echo)();
  await assert.rejects(gate.guard("tool", () => JSON.parse("{"))(), SyntaxError);
  await denied(gate.guard("shell", never)(), /^no$/);
  const ids = [...new Set(asked.map((it) => it.call_id))];
  assert.deepEqual(
    asked.map((it) => [ids.indexOf(it.call_id), it.preview]),
    [0, 1, 1, 2, 3].map((id) => [id, id === 0]),
  );
  assert.deepEqual(ended, [
    [ids[1], "success"],
    [ids[2], "error"],
    [ids[3], "refused"],
  ]);
});

test("a command whose required sink hangs is carried out, and says so after 5 s", async (t) => {
  t.mock.timers.enable({ apis: ["setTimeout"] });
  const { gate } = await start([noRm], { audit: { sinks: [forever], required: true } });
  const registering = gate.agents.register("ada");
  t.mock.timers.tick(5000);
  await assert.rejects(registering, /carried out, but an audit sink failed: it timed out/);
  assert.equal((await gate.agents.get("ada")).status, "active");
});

test("the kill switch stops a call though the gate's clock is broken", async () => {
  const { gate, time } = await start([noRm]);
  const refusal = denied(gate.guard("tool", forever)());
  time.now = Number.NaN;
  await gate.killSwitch.arm("incident");
  await refusal;
});

test("thousands of running calls each have their own result judged, across a reload", async () => {
  const policy = rule("deny", "output", "contains", "key");
  const isOdd = { field: "arguments.odd", operator: "eq", value: 1 };
  policy.rules[0].condition = { all: [isOdd, policy.rules[0].condition] };
  const { gate } = await start([policy]);
  const [early, late] = [deferred(), deferred()];
  const calls = Array.from({ length: 3000 }, (_, n) => {
    const tool = () => (n % 3 === 0 ? late : early).promise;
    const session = gate.session({ agent_id: `agent-${n}` });
    return session
      .guard(
        "read",
        tool,
      )({ odd: n % 2 })
      .catch(() => "withheld");
  });
  early.resolve("key");
  await turn();
  gate.reload();
  late.resolve("key");
  const results = await Promise.all(calls);
  assert.ok(results.every((result, n) => result === (n % 2 ? "withheld" : "key")));
  assert.equal(gate.auditLog().at(-1).agent_id, "agent-2997");
});

test("a broken clock holds up every command that stops no call", async () => {
  const { gate, time } = await start([noRm]);
  await gate.killSwitch.arm("incident");
  const { now } = time;
  time.now = Number.NaN;
  await assert.rejects(gate.killSwitch.disarm(), /clock/);
  time.now = now;
  assert.equal((await gate.check({ message: "hi" })).reason, "incident");
});

test("a call that is too large to keep runs once, and frees its slot", async () => {
  const { gate } = await start([chain("concurrency-limit", { "max-concurrent": 1 }), pii]);
  let runs = 0;
  const send = gate.guard("send", () => ++runs);
  await denied(send({ to: "ann@example.org", blob: "\x01".repeat(9 << 20) }));
  assert.equal(await send({}), 2);
});

test("a tool that changes its arguments still frees its slot", async () => {
  const { gate } = await start([chain("concurrency-limit", { "max-concurrent": 1 }), noRm]);
  const given = { text: "x".repeat(2000) };
  const call = { tool_name: "t", arguments: given, tool_args: given };
  await gate.run(call, (made) => Object.assign(made.arguments, { more: 1 }).more);
  assert.equal(await gate.run({ tool_name: "t" }, () => "next"), "next");
});
