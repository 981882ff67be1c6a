import type { Violation } from "gatelatch";
import { stepPathOf } from "../../ui/plan/flow.ts";
import { planGraph } from "../../ui/plan/graph.ts";
import { planHeadline, violationsView } from "../../ui/plan/verdicts.ts";
import { planExamples } from "../examples/plan.ts";
import type { View } from "../workbench.ts";
import { stepFinder } from "./plan-places.ts";

export const planView: View<"plan"> = {
  name: "plan",
  title: "Plan",
  editors: {
    policy: { title: "Plan policy", language: "YAML" },
    plan: { title: "Plan", language: "JSON" },
  },
  examples: planExamples,

  async compute(inputs, { run, signal, editors }) {
    const answer = await run("verify", inputs, signal);
    if (answer.kind === "unloaded") return answer;
    const { verdicts, plan, policy, diagnostics } = answer;
    const violations = verdicts.flatMap((verdict) => verdict.violations);
    const find = stepFinder(inputs.plan);
    const reveal = (it: Violation) => editors.plan.reveal(find(stepPathOf(it) ?? "") ?? 0);
    const body = [
      plan && planGraph(plan, policy, violations),
      violations.length > 0 && violationsView(violations, reveal),
    ];
    return { result: { headline: planHeadline(verdicts), body }, diagnostics };
  },
};
