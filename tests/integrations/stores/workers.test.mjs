import assert from "node:assert/strict";
import { test } from "node:test";
import { chains, compareWithServer } from "./requests.mjs";
import { limitOf, posting, tally, times, until } from "./support.mjs";
import { startWorkers } from "./workerd.mjs";

const script = `
  import { env } from "cloudflare:workers";
  import { createGate } from "gatelatch";
  import { durableStore } from "gatelatch/durable-object";
  import { createHandler } from "gatelatch/fetch";
  export { GateState } from "gatelatch/durable-object";

  const store = durableStore(env.GATE_STATE);
  const gate = await createGate({ policies: [{ policies: env.POLICIES }], store });
  const handler = createHandler(gate, { token: env.GATELATCH_TOKEN });
  const commands = {
    "/arm": (reason) => gate.killSwitch.arm(reason),
    "/disarm": () => gate.killSwitch.disarm(),
    "/abandon": () => void gate.check({ tool_name: "search", user_id: "gone" }),
    "/write": (writes) => store.update(writes.map(({ key }) => key), () => writes),
    async "/read"(keys) {
      let held;
      await store.update(keys, (values) => ((held = values), []));
      return held;
    },
  };
  export default {
    async fetch(request) {
      const command = commands[new URL(request.url).pathname];
      return command ? Response.json((await command(await request.json())) ?? null) : handler(request);
    },
  };`;

async function setUp(t, count, POLICIES) {
  const workers = await startWorkers(t, script, count, { POLICIES });
  return workers.map((ask) => async (path, body) => (await ask(path, posting(body))).json());
}
const search = { action: "search", context: { user_id: "u" } };

test("in workerd and on a Durable Object, it answers as the server does", async (t) => {
  const [ask] = await startWorkers(t, script, 1, { POLICIES: chains.trusting });
  await compareWithServer(t, chains.trusting, ask);
});

test("three Workers on one Durable Object", async (t) => {
  const posts = await setUp(t, 3, [limitOf(100)]);

  await t.test("share the kill switch", async () => {
    await posts[1]("/arm", "a leak");
    for (const post of posts) assert.match((await post("/check", {})).reason, /a leak/);
    await posts[2]("/disarm", {});
    for (const post of posts) assert.equal((await post("/check", {})).allowed, true);
  });

  await t.test("admit exactly a limit", async () => {
    const decisions = await times(240, (n) => posts[n % 3]("/check", search));
    assert.deepEqual(tally(decisions), { allowed: 100, errors: 0 });
  });

  await t.test("go on after a request that ended during its turn", async () => {
    await posts[0]("/abandon", {});
    assert.deepEqual(tally(await times(5, () => posts[0]("/check", {}))), {
      allowed: 5,
      errors: 0,
    });
  });

  await t.test("drop what has expired, and nothing else", async () => {
    const ends = { late: Date.now() + 600_000, never: null, soon: Date.now(), deleted: null };
    const keys = Object.keys(ends);
    for (const key of keys) await posts[0]("/write", [{ key, value: key, expiresMs: ends[key] }]);
    // As from a gate whose clock is behind.
    await posts[0]("/write", [{ key: "late", value: "late", expiresMs: 1, ttlMs: 600_000 }]);
    await posts[2]("/write", [{ key: "deleted", value: null, expiresMs: null }]);
    await until(async () => (await posts[1]("/read", ["soon"]))[0] === null);
    assert.deepEqual(await posts[1]("/read", keys), ["late", "never", null, null]);
  });
});
