import type { Diagnostic } from "gatelatch";
import { diff, explain, lint, PolicyLoadError, replay, testPolicies } from "gatelatch/analysis";

export async function review(policies: string[], lines: AsyncIterable<string>) {
  const findings: Diagnostic[] = await lint({ policies, tools: [[{ name: "read" }]] });
  const { rules } = await explain({ policies, context: { tool_name: "shell" } });
  // @ts-expect-error: no such status. Fails if the types have decayed to `any`.
  rules[0]?.status === "fired";
  // @ts-expect-error: both sides are needed.
  await diff({ old: policies });
  await replay({
    policies,
    lines,
    onFinding: (it) => (it.kind === "changed" ? it.new.rule : it.message),
  });
  try {
    return (await testPolicies({ policies, tests: [] })).junit;
  } catch (error) {
    return error instanceof PolicyLoadError ? error.diagnostics : findings;
  }
}
