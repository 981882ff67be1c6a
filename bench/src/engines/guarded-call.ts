import assert from "node:assert/strict";
import { createGate, type PolicyDeniedError } from "gatelatch";
import type { Load } from "../job.js";
import { timedCalls, tool } from "./calling.js";

/** The limits are counted on every call, but are too high to be reached. */
export const load: Load = async (job) => {
  const rateLimit = { limit: 2e9, "window-seconds": 60 };
  const gate = await createGate({
    policies: [
      job.yaml,
      { blocked_tools: ["shell"], blocked_patterns: ["rm\\s+-rf", "passwd"], max_tool_calls: 1e12 },
      { policies: [{ name: "rate", type: "rate-limit", config: rateLimit }] },
    ],
  });
  const session = gate.session({ agent_id: "agent-1" });
  const ruleOf = (refusal: unknown) => String((refusal as PolicyDeniedError).decision.matchedRule);
  // No timed call trips the tool policy, so these show that it is in force.
  assert.equal(await session.guard("shell", tool)({}).catch(ruleOf), "blocked_tools");
  const search = session.guard("search", tool);
  assert.equal(await search({ query: "rm  -rf" }).catch(ruleOf), "blocked_patterns");
  await search({});
  const ran = gate
    .auditLog()
    .at(-2)
    ?.policies.map(({ name }) => name);
  assert.equal(ran?.at(-1), "rate");
  return timedCalls(job, (name) => session.guard(name, tool), ruleOf);
};
