import { createGate } from "gatelatch";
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
  return timedCalls(job, (name) => session.guard(name, tool));
};
