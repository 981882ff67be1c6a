import assert from "node:assert/strict";
import { test } from "node:test";
import {
  activeSlots,
  chain,
  denied,
  echo,
  forever,
  never,
  seeded,
  slowStore,
  start,
  turn,
} from "./gate-support.mjs";
import { capped, tooMuch, watchMemories } from "./memory-support.mjs";

const perMinute = (limit) => chain("rate-limit", { limit, "window-seconds": 60 });

const setUps = {
  "in memory": async (policies, options) => [(await start(policies, options)).gate],
  async "in two gates with one store"(policies, options) {
    const shared = { ...options, store: slowStore() };
    return [(await start(policies, shared)).gate, (await start(policies, shared)).gate];
  },
};

/** Makes 200 calls, a few in each turn, and counts how many ran in all and at once. */
async function crowd(gates) {
  const random = seeded(5);
  const seen = { ran: 0, running: 0, most: 0 };
  async function tool() {
    seen.ran++;
    seen.most = Math.max(seen.most, ++seen.running);
    for (let wait = 200 + random(20); wait > 0; wait--) await turn();
    seen.running--;
    if (random(4) === 0) throw new RangeError("the tool failed");
  }
  const calls = Array.from({ length: 200 }, (_, at) =>
    gates[at % gates.length].session({ session_id: "s" }).guard("tool", tool)(),
  );
  for (const { reason } of await Promise.allSettled(calls)) {
    assert.ok(!reason || reason instanceof RangeError || !reason.decision.error, reason);
  }
  return seen;
}

for (const [where, setUp] of Object.entries(setUps)) {
  for (const approval of [false, true]) {
    const roomy = { max_tool_calls: 999, max_concurrent: 999, require_human_approval: approval };
    const options = { approve: () => turn().then(() => true) };
    const how = `${where}${approval ? ", each after an approval" : ""}`;

    test(`200 concurrent calls keep to a budget and a rate, ${how}`, async () => {
      for (const policies of [[{ ...roomy, max_tool_calls: 17 }], [roomy, perMinute(17)]]) {
        assert.equal((await crowd(await setUp(policies, options))).ran, 17);
      }
    });

    test(`200 concurrent calls keep to their slots, ${how}`, async () => {
      const bySubject = chain("concurrency-limit", { "max-concurrent": 7 });
      for (const policies of [[{ ...roomy, max_concurrent: 7 }], [roomy, bySubject]]) {
        const gates = await setUp(policies, options);
        assert.equal((await crowd(gates)).most, 7);
        assert.equal(await activeSlots(gates[0]), 0);
      }
    });
  }
}

test("gates that share a store share the kill switch and the spending", async () => {
  const [one, two] = await setUps["in two gates with one store"]([
    chain("cost-ceiling", { "budget-usd": 1 }),
  ]);
  await one.killSwitch.arm("incident");
  await denied(two.guard("tool", never)(), /^incident$/);
  await two.killSwitch.disarm();
  await Promise.all([one.addCost(null, 0.5), two.addCost(null, 0.5)]);
  await denied(one.guard("tool", never)(), /spent 1.0000/);
});

test("a store that fails, stalls or is damaged denies", async (t) => {
  for (const update of [
    () => Promise.reject(new Error("down")),
    () => {},
    (_, change) => change([]),
    (keys, change) => change(keys.map(() => "{}")),
    (keys, change) => change(keys.map(() => 1)),
    (keys, change) => change(keys.map(() => null)) && Promise.reject(new Error("not saved")),
  ]) {
    const { gate } = await start([perMinute(1)], { store: { update } });
    assert.ok((await denied(gate.guard("tool", never)())).decision.error);
    await assert.rejects(gate.killSwitch.arm("incident"));
  }
  t.mock.timers.enable({ apis: ["setTimeout"] });
  const { gate } = await start([perMinute(1)], { store: { update: forever } });
  const call = gate.guard("tool", never)();
  t.mock.timers.tick(5000);
  await denied(call);
});

test("a full store denies new sessions until one ends", async () => {
  const { gate } = await start([{ max_tool_calls: 5 }], { storeCapacity: 2 });
  const [one, two, three] = [gate.session(), gate.session(), gate.session()];
  const call = { tool_name: "tool" };
  for (const session of [one, two, one]) assert.equal((await session.check(call)).allowed, true);
  assert.match((await three.check(call)).reason, /store is full/);
  await two.end();
  assert.equal((await three.check(call)).allowed, true);
});

test("a million users leave memory bounded, and no active limit lapses", async (t) => {
  const memories = watchMemories(t);
  const { gate, time } = await start([perMinute(1)], { logger: { warn() {}, error() {} } });
  const megabytes = () => memories[0].deref().buffer.byteLength / 2 ** 20;
  const check = (user) => gate.check({ message: "", user_id: `user-${user}` });
  const sizes = [];
  // Each minute brings more users than the store holds.
  for (let first = 0; first < 1_000_000; first += 125_000) {
    let allowed = 0;
    for (let user = first; user < first + 125_000; user++) allowed += (await check(user)).allowed;
    assert.equal(allowed, 100_000);
    time.now += 60_000;
    for (let user = first; user < first + 100_000; user += 997) {
      assert.match((await check(user)).reason, /^rate-limited/);
    }
    assert.match((await check("new")).reason, /store is full/);
    time.now += 1;
    sizes.push(megabytes());
  }
  t.diagnostic(`WebAssembly memory in MiB, after each 125,000 users: ${sizes.join(", ")}`);
  assert.equal(sizes.at(-1), sizes[3]);
  assert.ok(sizes.at(-1) < 64);
});

const trap = async (gate) => assert.ok((await gate.check({ message: tooMuch })).error);

test("after a trap, a gate that counts nothing goes on, with its kill switch as it was", async () => {
  const { gate } = await start([chain("deny-list", { phrases: ["rm"] })], { wasm: capped });
  gate.swap("deny-list", chain("deny-list", { phrases: ["del"] }));
  await trap(gate);
  await gate.guard("tool", echo)("rm");
  await denied(gate.guard("tool", never)("del"), /deny-list/);
  await gate.killSwitch.arm("incident");
  await trap(gate);
  await denied(gate.guard("tool", never)(), /^incident$/);
});

test("a trap that loses counts denies until a reload", async () => {
  const { gate, lines } = await start([perMinute(1)], { wasm: capped });
  await trap(gate);
  await denied(gate.guard("tool", never)());
  assert.match(lines.at(-1), /call reload\(\)/);
  gate.reload();
  await gate.guard("tool", echo)();
});

test("a trap loses nothing that is in the host's store", async () => {
  const { gate } = await start([perMinute(2)], { wasm: capped, store: slowStore() });
  const tool = gate.guard("tool", echo);
  await tool();
  await trap(gate);
  await tool();
  await denied(tool(), /rate-limited/);
});

test("a trap does not make a saved review good again", async () => {
  const review = {
    name: "a",
    action: "review",
    condition: { field: "action", operator: "eq", value: "tool" },
  };
  for (const policy of [
    { require_human_approval: true },
    { rules: [review], defaults: { action: "allow" } },
  ]) {
    const { gate } = await start([policy], { wasm: capped });
    const tool = gate.guard("tool", echo);
    const saved = (await denied(tool())).review;
    await tool.resume(saved);
    await trap(gate);
    await denied(tool.resume(saved));
  }
});
