import { PolicyEngine } from "@microsoft/agent-governance-sdk";
import { deniedTools, type Load, timed, toolNames } from "../job.js";

/** Names only, with no context to copy. */
export const load: Load = (job) => {
  const tools = [...(deniedTools(job.rules)?.keys() ?? [])];
  const engine = new PolicyEngine(tools.map((action) => ({ action, effect: "deny" })));
  engine.addRule({ action: "*", effect: "allow" });
  return timed(
    toolNames(job),
    (tool) => engine.evaluate(tool),
    (effect) => ({ allowed: effect === "allow" }),
  );
};
