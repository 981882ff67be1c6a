import { AgentMeshClient, type AuditConfig } from "@microsoft/agent-governance-sdk";
import { deniedTools, type Job, type Load, type Run } from "../job.js";
import { timedCalls, tool } from "./calling.js";

export function governed(job: Job, audit: AuditConfig): Run {
  const denied = [...(deniedTools(job.rules)?.keys() ?? [])];
  const client = AgentMeshClient.create("agent-1", {
    audit,
    policyRules: [
      ...denied.map((action) => ({ action, effect: "deny" as const })),
      { action: "*", effect: "allow" },
    ],
  });
  return timedCalls(job, (name) => async (parameters) => {
    const { decision } = await client.executeWithGovernance(name, parameters);
    return decision === "allow" ? tool(parameters) : null;
  });
}

/** It copies its whole log on each call, so one as short as ours is its fastest fair mode. */
export const load: Load = (job) => governed(job, { maxEntries: 500 });
