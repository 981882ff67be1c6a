import assert from "node:assert/strict";
import { test } from "node:test";
import { activeSlots, chain, denied, echo, forever, never, start } from "./gate-support.mjs";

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
