import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { test } from "node:test";
import { createCedarBackend } from "gatelatch/cedar";
import { assertFails, decide, testContract } from "./hosts.mjs";

const backend = createCedarBackend({
  policies: `
permit (principal in Team::"readers", action == Action::"read", resource);
permit (principal == Agent::"anonymous", action == Action::"ping", resource == Resource::"default");
permit (principal, action in [Action::"run", Action::"pay"], resource);
permit (principal, action == Action::"tip", resource) when { context.usd.lessThan(decimal("2.5")) };
forbid (principal, action == Action::"run", resource) when { context.arguments.flags.contains("force") };
forbid (principal, action == Action::"pay", resource) when { context.arguments.usd > 100 };
forbid (principal, action, resource == Resource::"vault");`,
  entities: [
    { uid: { type: "Agent", id: "ada" }, attrs: {}, parents: [{ type: "Team", id: "readers" }] },
  ],
});

testContract(backend);

test("a forbid that errors never allows", async () => {
  assert.equal(await decide(backend, { tool_name: "pay", arguments: { usd: 5 } }), "allow");
  for (const args of [{}, { usd: "500" }, { usd: 500.5 }, { usd: null }]) {
    await assertFails(backend, "pay", /policy5/, args);
  }
});

test("a permit that errors is skipped, and told from a forbid among many", async () => {
  const broken = (effect) => `${effect} (principal, action, resource) when { context.absent };`;
  const policies = ["permit (principal, action, resource);", ...Array(11).fill(broken("permit"))];
  const of = (list) => createCedarBackend({ policies: list.join("\n") });
  assert.equal(await decide(of(policies), { action: "x" }), "allow");
  assert.equal(await decide(of(policies.slice(1)), { action: "x" }), "deny");
  for (const at of [2, 10])
    await assertFails(of(policies.with(at, broken("forbid"))), "x", /absent/);
});

test("a forbid that holds is a deny, whatever else errors", async () => {
  assert.equal(await decide(backend, { tool_name: "pay", resource: "vault" }), "deny");
});

test("the principal and the resource have defaults, and the action has none", async () => {
  assert.equal(await decide(backend, { action: "ping", agent_id: null }), "allow");
  assert.equal(await decide(backend, { action: "ping", resource: 'a"b' }), "deny");
  assert.match(await decide(backend, { action: "ping", resource: ["vault"] }), /not a name/);
  assert.match(await decide(backend, {}), /neither action/);
});

test("a number is exact, or an error", async () => {
  const tip = (usd) => decide(backend, { action: "tip", usd });
  assert.deepEqual([await tip(2.4999), await tip(2.5)], ["allow", "deny"]);
  for (const usd of [0.1 + 0.2, 1e-7, 1e21, 2n ** 53n + 1n]) assert.match(await tip(usd), /2\^53/);
  const pay = (usd) => decide(backend, { action: "pay", arguments: { usd } });
  assert.equal(await pay(2n ** 53n - 1n), "deny");
});

test("a caller cannot forge an entity or an extension value", async () => {
  for (const key of ["__entity", "__extn", "__expr"]) {
    await assertFails(backend, "run", /reserves/, { flags: [{ [key]: { type: "A", id: "b" } }] });
  }
});

test("bad options are refused at once, also through require", () => {
  const create = createRequire(import.meta.url)("gatelatch/cedar").createCedarBackend;
  assert.throws(() => create({ policies: "permit (" }), /cannot read the policies/);
  const template = "forbid (principal == ?principal, action, resource);";
  assert.throws(() => create({ policies: template }), /templates/);
  assert.throws(() => create({ policies: " ", entities: [{}] }), /cannot read the entities/);
});
