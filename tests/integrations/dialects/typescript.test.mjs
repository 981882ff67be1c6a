// Gatelatch against Microsoft's TypeScript SDK, on that SDK's own policies.
import assert from "node:assert/strict";
import { test } from "node:test";
import sdk from "@microsoft/agent-governance-sdk";
import { createEngine } from "gatelatch";
import { generator } from "./policies.mjs";

const logger = { warn() {}, error() {} };
const seed = Number(process.env.GATELATCH_SEED ?? 2026);
const OUR_ACTIONS = { warn: "audit", log: "audit", require_approval: "review" };

const ours = (policy) => createEngine({ policies: [JSON.stringify(policy)], logger });

function theirs(policy) {
  const engine = new sdk.PolicyEngine();
  engine.loadJson(JSON.stringify(policy));
  return (context) => engine.evaluatePolicy("did:agent", context);
}

test("text conditions pick the same rule and action", async (t) => {
  const { textPolicy, context } = generator(seed);
  const seen = { allow: 0, deny: 0, audit: 0, review: 0, default: 0 };
  for (let round = 0; round < 300; round++) {
    const policy = textPolicy();
    const [engine, reference] = [await ours(policy), theirs(policy)];
    for (const given of Array.from({ length: 50 }, context)) {
      const [actual, expected] = [engine.evaluate(given), reference(given)];
      assert.deepEqual(
        [actual.action, actual.matchedRule, actual.error],
        [OUR_ACTIONS[expected.action] ?? expected.action, expected.matchedRule ?? null, false],
        JSON.stringify({ policy, given }),
      );
      if (actual.action !== "audit") assert.equal(actual.allowed, expected.allowed);
      seen[actual.matchedRule ? actual.action : "default"]++;
    }
  }
  assert.ok(Math.min(...Object.values(seen)) > 500, JSON.stringify(seen));
  t.diagnostic(JSON.stringify(seen));
});

test("rules with `effect` give the same action", async (t) => {
  const { effectRules, action, context } = generator(seed);
  const seen = { allow: 0, deny: 0, review: 0 };
  for (let round = 0; round < 100; round++) {
    const rules = effectRules();
    const [engine, reference] = [await ours({ rules }), new sdk.PolicyEngine(rules)];
    for (let call = 0; call < 50; call++) {
      const given = { ...context(), action: action() };
      const expected = reference.evaluate(given.action, given);
      assert.equal(engine.evaluate(given).action, expected, JSON.stringify({ rules, given }));
      seen[expected]++;
    }
  }
  assert.ok(Math.min(...Object.values(seen)) > 200, JSON.stringify(seen));
  t.diagnostic(JSON.stringify(seen));
});

test("the documented differences are real", async () => {
  const allowing = (condition, rule = { ruleAction: "allow" }) => ({
    name: "p",
    rules: [{ name: "r", condition, ...rule }],
  });
  // The policy, a context, and whether the SDK allows it. Gatelatch says the opposite.
  for (const [policy, context, allowed] of [
    [allowing("a", { ruleAction: "warn" }), { a: true }, false],
    [allowing("a", { ruleAction: "log" }), { a: true }, false],
    [allowing("a", { action: "allow" }), { a: true }, false],
    [allowing("(a)"), { a: true }, false],
    [allowing("not a"), { a: false }, false],
    [allowing("n > -1"), { n: 0 }, false],
    [allowing("n == 1"), { n: "1" }, true],
    [allowing("n in [1]"), { n: "1" }, true],
    [allowing("n > 1"), { n: "2" }, true],
    [allowing("n < 1"), { n: null }, true],
    [allowing("sql.verb == 'SELECT'"), { sql: { query: "SELECT 1" } }, true],
  ]) {
    const answers = [theirs(policy)(context), (await ours(policy)).evaluate(context)];
    const found = answers.map((decision) => decision.allowed);
    assert.deepEqual(found, [allowed, !allowed], JSON.stringify(policy));
  }
  assert.equal(theirs(allowing("a = 1"))({ a: 1 }).allowed, false);
  await assert.rejects(ours(allowing("a = 1")), /the condition needs/);

  const rules = [{ action: "db.*", effect: "allow" }];
  assert.equal(new sdk.PolicyEngine(rules).evaluate("db"), "allow");
  assert.equal((await ours({ rules })).evaluate({ action: "db" }).allowed, false);
});
