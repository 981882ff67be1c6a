import assert from "node:assert/strict";
import { test } from "node:test";
import { createGate } from "gatelatch";
import { seeded } from "./gate-support.mjs";

const logger = { warn() {}, error() {} };

test("a preview counts nothing, records nothing and asks nobody", async () => {
  const gate = await createGate({
    policies: [
      { max_tool_calls: 1, require_human_approval: ["pay"] },
      { policies: [{ name: "r", type: "rate-limit", config: { limit: 1, windowSeconds: 60 } }] },
    ],
    approve: () => assert.fail("the approver was asked"),
  });
  assert.equal((await gate.preview({ tool_name: "read" })).allowed, true);
  const { outcome, review } = await gate.preview({ tool_name: "pay" });
  assert.equal(outcome, "review");
  assert.deepEqual(gate.auditLog(), []);
  assert.equal(await gate.run(review.call, () => "paid", { approval: review }), "paid");
  assert.equal((await gate.preview({ tool_name: "read" })).matchedRule, "max_tool_calls");
});

test("tool policies hide what they refuse by name, unless they are not enforced", async () => {
  for (const [policy, hidden] of [
    [{ blocked_tools: ["a"] }, true],
    [{ allowed_tools: ["b"] }, true],
    [{ max_tool_calls: 0 }, true],
    [{ rules: [], tool_allowlist: ["b"] }, true],
    [{ require_human_approval: true }, false],
    [{ level: "open", blocked_tools: ["a"] }, false],
  ]) {
    const gate = await createGate({ policies: [policy], logger });
    assert.equal(gate.alwaysDenies("a"), hidden, JSON.stringify(policy));
  }
});

test("rules hide a tool only if no call of it gets through, and always if names decide", async () => {
  const random = seeded(11);
  const pick = (items) => items[random(items.length)];
  const tools = ["read", "rm", "pay"];
  const byName = () =>
    pick([
      { field: "tool_name", operator: "eq", value: pick(tools) },
      { field: "action", operator: "not_in", value: [pick(tools)] },
      { field: "message", operator: "matches", value: pick(["^call_tool:r", "y$"]) },
    ]);
  const byArguments = () => ({ field: "arguments.n", operator: "eq", value: random(2) });
  const gates = await Promise.all(
    ["priority_first_match", "deny_overrides", "allow_overrides"].map((strategy) =>
      createGate({ strategy, logger }),
    ),
  );
  let hidden = 0;
  for (let round = 0; round < 600; round++) {
    const leaf = round % 2 ? byName : () => pick([byName, byArguments])();
    const condition = () =>
      pick([leaf(), { not: leaf() }, { all: [leaf(), leaf()] }, { any: [leaf(), leaf()] }]);
    const action = () => pick(["allow", "deny", "block", "review"]);
    const rule = (_, at) => ({ name: `r${at}`, condition: condition(), action: action() });
    const policy = {
      rules: Array.from({ length: random(4) }, rule),
      defaults: { action: action() },
    };
    const gate = pick(gates);
    gate.reload({ policies: [policy] });
    for (const tool_name of tools) {
      const calls = [0, 1, 2].map((n) => gate.preview({ tool_name, arguments: { n } }));
      const isDenied = (await Promise.all(calls)).every(({ outcome }) => outcome === "deny");
      const isHidden = gate.alwaysDenies(tool_name);
      hidden += isHidden;
      // Under `allow_overrides`, a review that loses to a deny keeps the tool in view.
      const isExact = round % 2 && gate !== gates[2];
      if (isHidden || isExact) assert.equal(isHidden, isDenied, JSON.stringify(policy));
    }
  }
  assert.ok(hidden > 300);
});
