import { decisionHeadline, explanationView } from "../../ui/decision.ts";
import { html } from "../../ui/dom.ts";
import { section } from "../../ui/parts.ts";
import { toJson } from "../../ui/text.ts";
import { decideExamples } from "../examples/decide.ts";
import type { View } from "../workbench.ts";

export const decideView: View<"decide"> = {
  name: "decide",
  title: "Decide",
  editors: {
    policy: { title: "Policy", language: "YAML", holdsRules: true },
    context: { title: "Context", language: "JSON" },
  },
  examples: decideExamples,

  async compute(inputs, { run, signal, editors: { policy } }) {
    const answer = await run("decide", inputs, signal);
    if (answer.kind === "unloaded") return answer;
    const { explanation, rewritten, preferred } = answer;
    const block = (title: string, text: string) =>
      section(title, html("pre", { class: "card" }, text));
    const body = [
      rewritten && block("The call, as rewritten", toJson(rewritten, "")),
      preferred !== null && block("Advice", preferred),
      explanationView(explanation, (line) => policy.reveal(policy.offsetOf(line))),
    ];
    return { result: { headline: decisionHeadline(explanation.decision), body }, diagnostics: [] };
  },
};
