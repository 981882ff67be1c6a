import assert from "node:assert/strict";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { openAuditFile } from "gatelatch";
import { assertAllowed, testWithEachStore, types } from "./agents-support.mjs";
import { chain, slowStore, start } from "./gate-support.mjs";
import { fail } from "./support.mjs";

testWithEachStore("each command reaches the core with its options", async (start) => {
  const { gate, time } = await start([chain("trust", { model: "dimensions" }), types("rings")]);
  const { agents } = gate;
  await agents.register("boss", { trust: 900, capabilities: ["files:*"] });
  const expiresMs = time.now + 1e6;
  const options = { trust: 600, trustCeiling: 880, capabilities: ["files:read"], parent: "boss" };
  const ada = await agents.register("ada", { ...options, expiresMs });
  assert.deepEqual(
    [ada.trust, ada.trust_ceiling, ada.capabilities, ada.parent, ada.expires_ms, ada.ring],
    [600, 880, ["files:read"], "boss", expiresMs, 2],
  );
  assert.deepEqual(await agents.get("ada"), ada);
  assert.equal(await agents.mostTrusted(["ada", "boss"]), "boss");
  const signalled = await agents.signal("ada", 0, { dimension: "output_quality" });
  assert.equal(signalled.dimensions.output_quality, 54);
  assert.deepEqual(await agents.incident("ada", 0.5, { reason: "a leak" }), { ada: 50 });
  assert.equal((await agents.elevate("ada", 0)).denial, "ring_0_forbidden");
  assert.equal((await agents.grantRing0("boss", "on call")).ring, 0);
  assert.equal((await agents.demote("boss")).ring, 1);
  assert.equal((await agents.reset("ada", { trust: 350 })).ring, 3);
  assert.equal((await agents.suspend("ada", "a security review")).status, "suspended");
  await assert.rejects(agents.reinstate("ada"), /override/);
  assert.equal((await agents.reinstate("ada", { override: true })).status, "active");
  assert.equal((await agents.revoke("ada", "gone")).status, "revoked");

  const actions = gate.auditLog().map(({ phase, action }) => `${phase} ${action}`);
  const ops = "register register signal incident elevate grant_ring_0 demote reset";
  const expected = `${ops} suspend reinstate revoke`.split(" ");
  assert.deepEqual(
    actions,
    expected.map((op) => `command agents.${op}`),
  );
  assert.deepEqual(gate.decisions(), []);
});

testWithEachStore("an elevation lasts for its seconds", async (start) => {
  const { gate, time } = await start([chain("rings", { "ring-1-from": 950 })]);
  await gate.agents.register("ada", { trust: 900 });
  const answer = await gate.agents.elevate("ada", 1, { seconds: 2, attestation: "ticket 7" });
  assert.deepEqual(answer, { granted: true, denial: null, expires_ms: time.now + 2000 });
  assert.equal((await gate.agents.get("ada")).ring, 1);
  time.now += 2000;
  assert.equal((await gate.agents.get("ada")).ring, 2);
});

test("agents are listed in pages, but not from a host's store", async () => {
  const { agents } = (await start([types("trust")])).gate;
  for (const id of ["c", "a", "b"]) await agents.register(id);
  const ids = async (options) => (await agents.list(options)).map(({ id }) => id);
  assert.deepEqual([await ids(), await ids({ after: "a", limit: 1 })], [["a", "b", "c"], ["b"]]);
  const { gate } = await start([types("trust")], { store: slowStore() });
  await assert.rejects(gate.agents.list(), /cannot be listed/);
});

testWithEachStore("a bad request is a TypeError, and changes nothing", async (start) => {
  const { gate } = await start([types("trust")]);
  const { register, signal, get, kill, suspend } = gate.agents;
  for (const [request, message] of [
    [() => register(), /id/],
    [() => register(7), /id/],
    [() => register("a", "trusted"), /options must be an object/],
    [() => register("a", { trust_ceiling: 1 }), /unknown key "trust_ceiling"/],
    [() => register("a", { op: "kill" }), /unknown key "op"/],
    [() => register("a", { trust: 1001 }), /trust/],
    [() => register("a", { trust: NaN }), /trust: NaN/],
    [() => register("a", { publicKey: "x" }), /Ed25519/],
    [() => signal("a", 1), /no agent a/],
    [() => suspend("a"), /./],
    [() => kill("a", { reason: "boredom" }), /reason/],
    [() => kill("a", { terminate: true }), /terminate must be a function/],
  ]) {
    await assert.rejects(request(), { name: "TypeError", message });
  }
  assert.equal((await get("a")).status, "unregistered");
  assert.deepEqual(gate.auditLog(), []);
});

testWithEachStore("alerts are events, and reach the hash-chained file", async (start, t) => {
  const folder = mkdtempSync(join(tmpdir(), "gatelatch-"));
  t.after(() => rmSync(folder, { recursive: true }));
  const file = await openAuditFile(join(folder, "audit.jsonl"));
  const events = [];
  const { gate } = await start(
    [types("trust", "rings"), chain("circuit-breaker", { failures: 2 })],
    { audit: file, onEvent: (event) => events.push(event) },
  );
  await gate.agents.register("ada", { trust: 750 });
  for (const _ of [1, 2]) await assert.rejects(gate.run({ agent_id: "ada", tool_name: "x" }, fail));
  await assertAllowed(gate, "ada", false);
  await gate.agents.reset("ada", { trust: 350 });
  file.close();

  const agent_id = "ada";
  assert.deepEqual(events, [
    { agent_id, type: "ring_changed", from: 1, to: 2 },
    { agent_id, type: "breaker_opened" },
    { agent_id, type: "trust_warning", trust: 350 },
    { agent_id, type: "ring_changed", from: 2, to: 3 },
  ]);
  const lines = readFileSync(join(folder, "audit.jsonl"), "utf8").trim().split("\n");
  const entries = lines.map((line) => JSON.parse(line));
  for (const records of [entries, gate.auditLog()]) {
    assert.deepEqual(
      records.flatMap(({ alerts = [] }) => alerts),
      events,
    );
    assert.equal(records.at(-2).policies.at(-1).retry_after_ms, 30_000);
    const { phase, timestamp, detail } = records.at(-1);
    assert.deepEqual(
      [phase, timestamp, detail.trust],
      ["command", "2026-03-02T12:00:00.000Z", 350],
    );
  }
});

test("a command holds, but rejects, if a required sink fails", async () => {
  const { gate } = await start([types("trust")], { audit: { sinks: [fail], required: true } });
  await assert.rejects(gate.agents.register("ada"), /carried out, but an audit sink failed/);
  await assert.rejects(gate.agents.suspend("ada", "why"), /carried out, but an audit sink failed/);
  assert.equal((await gate.agents.get("ada")).status, "suspended");
});

test("a kill is carried through, and a required sink's failure is logged", async () => {
  const audit = { sinks: [fail], required: true };
  const { gate, lines } = await start([types("trust")], { audit });
  assert.equal((await gate.agents.kill("ada", { terminate() {} })).terminated, true);
  assert.equal((await gate.agents.get("ada")).status, "killed");
  assert.equal(lines.filter((line) => /an audit sink failed/.test(line)).length, 2);
});

testWithEachStore(
  "a caller cannot forge agent.* for a custom policy or a backend",
  async (start) => {
    const seen = [];
    const noting = (context, answer) => seen.push(context) && answer;
    const { gate } = await start([types("trust", "rings", "mine"), { name: "none", rules: [] }], {
      types: { mine: () => (context) => noting(context, "admit") },
      backends: [{ name: "outside", evaluate: (_, context) => noting(context, "allow") }],
    });
    await gate.agents.register("ada", { trust: 450, capabilities: ["read"] });
    const agent = { trust: 1000, ring: 0, capabilities: ["*"] };
    const dotted = { "agent.trust": 1000, "agent.ring": 0, "agent.capabilities": ["*"] };
    for (const forged of [{ agent }, dotted, { metadata: { agent } }, { metadata: dotted }]) {
      seen.length = 0;
      assert.ok((await gate.check({ agent_id: "ada", tool_name: "x", ...forged })).allowed);
      assert.equal(seen.length, 2);
      for (const context of seen) {
        assert.deepEqual(context.agent, { trust: 450, ring: 2, capabilities: ["read"] });
        for (const [key, value] of Object.entries(context.agent)) {
          assert.deepEqual(context[`agent.${key}`] ?? value, value, JSON.stringify(forged));
        }
      }
    }
  },
);
