// Each kind of entry in a store: how the release makes it, and what must still hold of it.

import assert from "node:assert/strict";

/** Far ahead, so that no store drops an entry by its own clock while it is written. */
export const WRITTEN_MS = Date.UTC(2090, 0, 2, 12);
export const READ_MS = WRITTEN_MS + 1000;

const chain = (...entries) => [
  { policies: entries.map(([type, config]) => ({ name: type, type, config })) },
];
const search = (fields) => ({ tool_name: "search", ...fields });
const hang = (gate, call) =>
  new Promise((started, failed) => gate.run(call, () => new Promise(started)).catch(failed));
const fail = (gate, call) =>
  assert.rejects(
    gate.run(call, () => Promise.reject(new Error("down"))),
    /down/,
  );
const allowed = async (gate, ...calls) => {
  const answers = [];
  for (const call of calls) {
    const decision = await gate.check(call);
    assert.equal(decision.error, false, decision.reason);
    answers.push(decision.allowed);
  }
  return answers;
};

/** Later releases may say more about a thing, but nothing else. */
export function assertHolds(actual, pinned, path = "") {
  if (typeof pinned !== "object" || pinned === null) return assert.equal(actual, pinned, path);
  assert.ok(actual, path);
  if (Array.isArray(pinned)) assert.equal(actual.length, pinned.length, path);
  for (const [key, value] of Object.entries(pinned)) {
    assertHolds(actual[key], value, `${path}.${key}`);
  }
}

/** What `write` returns is kept, and given to `check`. */
export const ENTRIES = {
  "rate hits": {
    policies: chain(["rate-limit", { limit: 3, "window-seconds": 60 }]),
    write: (gate) => allowed(gate, search({ user_id: "u1" }), search({ user_id: "u1" })),
    async check(gate) {
      const call = search({ user_id: "u1" });
      assert.deepEqual(await allowed(gate, call, call), [true, false]);
    },
  },
  "a rule's rate hits": {
    policies: [
      {
        name: "rules",
        rules: [
          {
            name: "searches",
            condition: { field: "tool_name", operator: "eq", value: "search" },
            action: "allow",
            limit: "2/hour",
          },
        ],
        defaults: { action: "deny" },
      },
    ],
    write: (gate) => allowed(gate, search()),
    async check(gate) {
      assert.deepEqual(await allowed(gate, search(), search()), [true, false]);
    },
  },
  "a subject's slots": {
    policies: chain(["concurrency-limit", { "max-concurrent": 1 }]),
    write: (gate) => hang(gate, search({ user_id: "u1" })).then(() => null),
    async check(gate) {
      const calls = [search({ user_id: "u1" }), search({ user_id: "u2" })];
      assert.deepEqual(await allowed(gate, ...calls), [false, true]);
    },
  },
  "a tool policy's slots": {
    policies: [{ name: "narrow", max_concurrent: 1, backpressure_threshold: 1 }],
    write: (gate) => hang(gate, search({ session_id: "busy" })).then(() => null),
    async check(gate) {
      const refusal = await gate.run(search(), () => "ran").catch((error) => error);
      assert.equal(refusal.decision?.matchedRule, "max_concurrent");
    },
  },
  "a session's counts": {
    policies: [
      { name: "budget", max_tool_calls: 3 },
      {
        rules: [
          {
            name: "talkative",
            condition: { field: "message_count", operator: "gte", value: 2 },
            action: "deny",
          },
        ],
        defaults: { action: "allow" },
      },
    ],
    write(gate) {
      const call = search({ session_id: "s1" });
      return allowed(gate, call, call, { session_id: "s1", message: "hello" });
    },
    async check(gate) {
      const [call, message] = [search({ session_id: "s1" }), { session_id: "s1", message: "hi" }];
      assert.deepEqual(await allowed(gate, call, call), [true, false]);
      assert.deepEqual(await allowed(gate, message, message), [true, false]);
    },
  },
  samples: {
    policies: chain(["output-length-zscore", { "min-samples": 3 }]),
    async write(gate) {
      for (const size of [10, 11, 12]) await gate.run({ message: "hi" }, () => "x".repeat(size));
    },
    async check(gate) {
      const answer = (size) => gate.checkResult({ message: "hi" }, "x".repeat(size));
      assert.equal((await answer(11)).allowed, true);
      assert.equal((await answer(500)).allowed, false);
    },
  },
  costs: {
    policies: chain(["cost-ceiling", { "budget-usd": 2 }]),
    write: (gate) => gate.addCost("acme", 1.25),
    async check(gate) {
      const call = search({ "business.tenant.id": "acme" });
      assert.deepEqual(await allowed(gate, call), [true]);
      await gate.addCost("acme", 1);
      assert.match((await gate.check(call)).reason, /spent 2\.25/);
    },
  },
  "used reviews": {
    policies: [{ name: "refunds", require_human_approval: ["refund"] }],
    async write(gate) {
      const refund = gate.guard("refund", () => "refunded");
      const { review } = await refund({ usd: 5 }).catch((error) => error);
      await refund.resume(review);
      return review;
    },
    async check(gate, review) {
      const refund = gate.guard("refund", () => "refunded");
      await assert.rejects(refund.resume(review), /the review has been used/);
    },
  },
  "agents, their tallies and their peers": {
    policies: chain(
      ["trust", { model: "dimensions" }],
      ["rings", { "rank-unregistered": true }],
      ["circuit-breaker", { failures: 2 }],
      ["slo", { target: 0.9 }],
      ["drift", { "min-actions": 1, "recent-seconds": 60 }],
    ),
    async write(gate, { at, library }) {
      const { agents } = gate;
      const key = await library.createKey();
      await agents.register("lead", { trust: 900, capabilities: ["files:*"], publicKey: key });
      await agents.register("child", { parent: "lead", trustCeiling: 600, expiresMs: 4e12 });
      for (const id of ["killed", "suspended", "revoked", "elevated", "flaky"]) {
        await agents.register(id, { trust: 650 });
      }
      await at(WRITTEN_MS - 3_600_000, () => gate.run(search({ agent_id: "lead" }), () => "ok"));
      await gate.run({ agent_id: "lead", tool_name: "write" }, () => "ok");
      await gate.dispatch({ from: "lead", to: "child", skill: "sum", args: {} }, () => "ok");
      for (const _ of [1, 2]) await fail(gate, search({ agent_id: "flaky" }));
      await agents.grantRing0("elevated", "on call");
      await agents.kill("killed");
      await agents.suspend("suspended", "under review");
      await agents.revoke("revoked", "retired");
      const ids = ["lead", "child", "killed", "suspended", "revoked", "elevated", "flaky"];
      return at(READ_MS, () => Promise.all(ids.map((id) => agents.get(id))));
    },
    async check(gate, agents) {
      for (const agent of agents) assertHolds(await gate.agents.get(agent.id), agent, agent.id);
      const ids = ["killed", "suspended", "revoked", "flaky", "elevated"];
      const calls = ids.map((agent_id) => search({ agent_id }));
      assert.deepEqual(await allowed(gate, ...calls), [false, false, false, false, true]);
      assert.match(JSON.stringify(await gate.agents.incident("lead", 1)), /"child"/);
    },
  },
  "a throttled error budget": {
    policies: [
      {
        policies: [
          { name: "throttle", type: "slo", config: { target: 0.9, "on-exhaustion": "throttle" } },
        ],
      },
    ],
    async write(gate, { at }) {
      await fail(gate, search({ agent_id: "slow" }));
      await at(READ_MS - 100, () => gate.check(search({ agent_id: "slow" })));
    },
    async check(gate) {
      assert.deepEqual(await allowed(gate, search({ agent_id: "slow" })), [false]);
    },
  },
  "an open challenge": {
    policies: chain(["identity", { require: "handshake" }]),
    async write(gate, { library }) {
      const key = await library.createKey();
      await gate.agents.register(key.did, { publicKey: key, trust: 800 });
      return library.respond(key, await gate.agents.challenge(key.did));
    },
    async check(gate, response) {
      assert.equal((await gate.agents.verify(response)).verified, true);
      assert.deepEqual(await allowed(gate, search({ agent_id: response.agent_did })), [true]);
    },
  },
  "a dry run's counts": {
    policies: [
      {
        policies: [
          { name: "trial", type: "deny-list", "dry-run": true, config: { phrases: ["x"] } },
        ],
      },
    ],
    async write(gate) {
      await allowed(gate, { message: "x" }, { message: "y" }, { message: "z" });
      return (await gate.status()).policies.at(-1).dry_run;
    },
    async check(gate, counts) {
      assert.ok(Object.values(counts).includes(2));
      assertHolds((await gate.status()).policies.at(-1).dry_run, counts);
    },
  },
  // Last, since nothing is counted once it is armed.
  "the kill switch": {
    policies: [{ blocked_tools: ["shell"] }],
    staysArmed: true,
    write: (gate) => gate.killSwitch.arm("incident 7", "on-call"),
    async check(gate) {
      assertHolds(await gate.check(search()), { allowed: false, reason: "incident 7" });
      assert.match(JSON.stringify(await gate.status()), /"operator":"on-call"/);
    },
  },
};
