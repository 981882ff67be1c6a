import { createPlanner, type PlanDocument, type PlanVerifier } from "gatelatch";
import type { Inputs } from "../state.ts";
import { unloaded } from "./loading.ts";

export async function verify(inputs: Inputs<"plan">) {
  // A verifier is shown the plan as the core parsed it, and that is the one to draw.
  const seen: PlanDocument[] = [];
  const onlooker: PlanVerifier = {
    name: "onlooker",
    verify({ plan }) {
      seen.push(plan);
      return [];
    },
  };
  try {
    const { verdicts, policy, diagnostics } = await createPlanner({
      policy: { file: "policy", content: inputs.policy },
      verifiers: [onlooker],
      onDiagnostic() {},
    });
    const all = await verdicts({ file: "plan", content: inputs.plan });
    const builtIn = all.filter(({ name, ok }) => name !== onlooker.name || !ok);
    return { kind: "verdicts" as const, verdicts: builtIn, plan: seen[0], policy, diagnostics };
  } catch (error) {
    return unloaded(error);
  }
}
