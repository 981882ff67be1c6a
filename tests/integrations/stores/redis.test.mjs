import assert from "node:assert/strict";
import { once } from "node:events";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { createGate } from "gatelatch";
import { redisAudit, redisStore } from "gatelatch/redis";
import { Redis } from "ioredis";
import { createClient } from "redis";
import {
  ADMIN,
  limitOf,
  posting,
  quiet,
  startRedis,
  startServer,
  tally,
  times,
  until,
} from "./support.mjs";

const call = { tool_name: "search", agent_id: "ada", user_id: "u" };
const body = { agent_id: "ada", action: "search", context: { user_id: "u" } };

/** A gate on node-redis and one on ioredis. */
async function setUp(t, policies, options) {
  const redis = await startRedis(t);
  const client = createClient({ url: redis.url }).on("error", () => {});
  const other = new Redis(redis.url).on("error", () => {});
  t.after(() => {
    client.destroy();
    other.disconnect();
  });
  await Promise.all([client.connect(), once(other, "ready")]);
  const gateOn = (it) =>
    createGate({
      ...quiet,
      policies: [{ policies }],
      store: redisStore(it, options),
      audit: redisAudit(it, options),
    });
  async function serve(...more) {
    const origin = await startServer(t, { policies }, ["--store", redis.url, ...more]);
    return async (path, sent) => (await fetch(origin + path, posting(sent))).json();
  }
  return { redis, client, serve, gates: [await gateOn(client), await gateOn(other)] };
}

describe("with a server", () => {
  test("two gates and a server together admit exactly a limit", async (t) => {
    const { gates, serve } = await setUp(t, [limitOf(150)]);
    const post = await serve();
    const askers = [() => post("/check", body), ...gates.map((gate) => () => gate.check(call))];
    const first = await times(30, (n) => askers[n % 3]());
    assert.deepEqual(tally(first), { allowed: 30, errors: 0 });
    assert.deepEqual(tally(await times(300, (n) => askers[n % 3]())), { allowed: 120, errors: 0 });
  });

  test("arming on either side stops the other", async (t) => {
    const { gates, serve } = await setUp(t, [limitOf(100)], { prefix: "team:" });
    const post = await serve("--store-prefix", "team:");
    await gates[0].killSwitch.arm("from Node");
    assert.match((await post("/check", body)).reason, /from Node/);
    await post(`${ADMIN}/kill-switch/disarm`, {});
    for (const gate of gates) assert.equal((await gate.check(call)).allowed, true);
    await post(`${ADMIN}/kill-switch/arm`, { reason: "from the server", operator: "op" });
    for (const gate of gates) assert.match((await gate.check(call)).reason, /from the server/);
    await gates[1].killSwitch.disarm();
    assert.equal((await post("/check", body)).allowed, true);
  });

  test("trust and kills are shared", async (t) => {
    const { gates, serve } = await setUp(t, [{ name: "trust", type: "trust" }]);
    const post = await serve();
    await gates[0].agents.register("ada", { trust: 812 });
    assert.equal((await post("/check", body)).trust_score, 812);
    await post(`${ADMIN}/agents/command`, { op: "reset", id: "ada", trust: 345 });
    assert.equal((await gates[1].agents.get("ada")).trust, 345);
    await gates[1].agents.kill("ada");
    assert.match((await post("/check", body)).reason, /killed/);
  });

  test("both write the same keys, expiry and stream", async (t) => {
    const { gates, serve, client } = await setUp(t, [limitOf(9)], { prefix: "node:" });
    const post = await serve();
    await Promise.all([gates[0].check(call), post("/check", body)]);
    async function left(prefix) {
      const keys = (await client.keys(`${prefix}*`))
        .filter((it) => !it.includes(":receipt:"))
        .sort();
      const minutes = await Promise.all(keys.map(async (it) => (await client.ttl(it)) / 60));
      const [{ message }] = await client.xRange(`${prefix}audit`, "-", "+");
      const { timestamp, evaluation_ms, policies, ...record } = JSON.parse(message.record);
      const names = keys.map((key) => key.slice(prefix.length));
      return { names, minutes: minutes.map(Math.ceil), record };
    }
    const ours = await left("node:");
    assert.deepEqual(ours, await left("gatelatch:"));
    assert.ok(ours.minutes.includes(10));
  });
});

test("a thousand calls for one key get no error, and few steps", async (t) => {
  const { gates, client } = await setUp(t, [limitOf(100)]);
  const decisions = await times(1000, (n) => gates[n % 2].check(call));
  assert.deepEqual(tally(decisions), { allowed: 100, errors: 0 });
  const steps = Number(/cmdstat_eval:calls=(\d+)/.exec(await client.info("commandstats"))[1]);
  assert.ok(steps < 300, `${steps} steps`);
});

test("a gate whose clock is behind Redis's keeps to its limit", async (t) => {
  const { client } = await setUp(t, [limitOf(2)]);
  const clock = () => Date.now() - 120_000;
  const policies = [{ policies: [limitOf(2, 60)] }];
  const gate = await createGate({ ...quiet, policies, clock, store: redisStore(client) });
  const decisions = [];
  while (decisions.length < 20) decisions.push(await sleep(3).then(() => gate.check(call)));
  assert.deepEqual(tally(decisions), { allowed: 2, errors: 0 });
});

test("a damaged entry denies its own calls, and no others of the batch", async (t) => {
  const { gates, client } = await setUp(t, [limitOf(100)]);
  await gates[0].check(call);
  const [key] = await client.keys("*user:u*");
  for (const damage of ["{", ""]) {
    await client.set(key, damage);
    const decisions = await times(20, (n) => gates[0].check({ ...call, user_id: "uv"[n % 2] }));
    assert.deepEqual(tally(decisions), { allowed: 10, errors: 10 });
  }
  await client.del(key);
  assert.equal((await gates[0].check(call)).allowed, true);
});

test("a Redis that is down or silent denies, and the gates recover", async (t) => {
  const { gates, redis } = await setUp(t, [limitOf(1000)]);
  const outages = [
    [redis.stop, redis.start],
    [() => redis.signal("SIGSTOP"), () => redis.signal("SIGCONT")],
  ];
  for (const [begin, end] of outages) {
    await begin();
    const decisions = await times(200, (n) => gates[n % 2].check(call));
    assert.deepEqual(tally(decisions), { allowed: 0, errors: 200 });
    await end();
    for (const gate of gates) await until(async () => (await gate.check(call)).allowed);
  }
});

for (const [at, who] of ["armed it", "only saw it"].entries()) {
  test(`a gate that ${who} puts the switch back into an empty Redis`, async (t) => {
    const { gates, redis, serve } = await setUp(t, [limitOf(100)]);
    await gates[0].killSwitch.arm("a leak");
    await gates[1].check(call);
    await redis.stop();
    await redis.start();
    await until(async () => {
      const { allowed, reason } = await gates[at].check(call);
      assert.equal(allowed, false);
      return reason.includes("a leak");
    });
    const post = await serve();
    assert.match((await post("/check", body)).reason, /a leak/);
    await post(`${ADMIN}/kill-switch/disarm`, {});
    assert.equal((await gates[at].check(call)).allowed, true);
  });
}

test("a gate that missed a disarm does not arm again after a loss", async (t) => {
  const { gates, client } = await setUp(t, [limitOf(100)]);
  await gates[0].killSwitch.arm("a leak");
  await client.flushAll();
  await gates[1].killSwitch.arm("another");
  await gates[1].killSwitch.disarm();
  assert.equal((await gates[0].check(call)).error, true);
  await until(async () => (await gates[0].check(call)).allowed);
});

test("a step that the client sends twice counts once", async (t) => {
  const { client } = await setUp(t, [limitOf(3)]);
  const sendCommand = (command) =>
    client.sendCommand(command).then(() => client.sendCommand(command));
  const store = redisStore({ isReady: true, sendCommand });
  const gate = await createGate({ policies: [{ policies: [limitOf(3)] }], store });
  assert.deepEqual(tally(await times(5, () => gate.check(call))), { allowed: 3, errors: 0 });
});

test("a slow gate is not starved by one that never pauses", async (t) => {
  const { gates, client } = await setUp(t, [limitOf(1_000_000, 1)]);
  const sendCommand = (command) => sleep(30).then(() => client.sendCommand(command));
  const store = redisStore({ isReady: true, sendCommand });
  const slow = await createGate({ policies: [{ policies: [limitOf(1_000_000, 1)] }], store });
  let isOver = false;
  const busy = times(4, async () => {
    while (!isOver) assert.equal((await gates[1].check(call)).allowed, true);
  });
  const decisions = await times(10, () => slow.check(call));
  isOver = true;
  await busy;
  assert.deepEqual(tally(decisions), { allowed: 10, errors: 0 });
});

test("a slip in the set-up throws", () => {
  for (const make of [redisStore, redisAudit]) {
    for (const client of [undefined, {}, "redis://127.0.0.1", Promise.resolve()]) {
      assert.throws(() => make(client), /expected a client/);
    }
    assert.throws(() => make(createClient(), { prefx: "a" }), /unknown key "prefx"/);
    assert.throws(() => make(createClient(), { prefix: undefined }), /prefix is undefined/);
  }
});
