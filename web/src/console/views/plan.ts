import type { PlanDocument, PlanPolicyDocument, VerifierVerdict, Violation } from "gatelatch";
import { button, type Child, fill, html } from "../../ui/dom.ts";
import { banner } from "../../ui/parts.ts";
import { stepPathOf } from "../../ui/plan/flow.ts";
import { planGraph } from "../../ui/plan/graph.ts";
import { planHeadline, violationsView } from "../../ui/plan/verdicts.ts";
import { adviceOn, adviceView } from "../advice.ts";
import { live, name } from "../parts.ts";
import { read, write } from "../server.ts";
import type { View } from "../view.ts";

interface Verdict {
  status: "verified" | "refused";
  verifiers: VerifierVerdict[];
  violations: Violation[];
  /** Null if the text is not a plan. */
  plan: PlanDocument | null;
  policy: PlanPolicyDocument;
}

const EXAMPLE = `{
  "goal": "Tell my team what came in today",
  "steps": [
    { "label": "Read the inbox", "toolName": "read_inbox",
      "resultBinding": "inbox" },
    { "label": "Summarise it", "toolName": "summarise",
      "arguments": { "text": "@inbox" }, "resultBinding": "digest" },
    { "label": "Mail the team", "toolName": "send_email",
      "arguments": { "body": "@digest" } }
  ]
}
`;

function verdictView({ status, verifiers, violations, plan, policy }: Verdict): Child {
  const graph = plan && planGraph(plan, policy, violations);
  function reveal(violation: Violation) {
    const path = CSS.escape(stepPathOf(violation) ?? "");
    graph?.querySelector(`[data-path="${path}"]`)?.scrollIntoView({ block: "center" });
  }
  const headline = planHeadline(verifiers);
  // No verifier runs on text that is not a plan, and that is no pass.
  const isUnread = status !== "verified" && headline.tone === "good";
  return [
    banner(isUnread ? { tone: "bad", title: "Refused: this is not a plan" } : headline),
    graph,
    violations.length > 0 && violationsView(violations, reveal),
  ];
}

export function planView(): View {
  const text = html(
    "textarea",
    { "aria-label": "Plan", spellcheck: "false", wrap: "off", rows: 18 },
    EXAMPLE,
  );
  const result = html("div", { "aria-live": "polite" });
  const against = html("p", { class: "why" });
  const showPolicy = live<string | null>(against, (policy) =>
    policy === null
      ? "No plan policy is loaded. Put one among the server's policy files."
      : ["Against ", name(policy)],
  );
  let edition = 0;
  let reloadsSeen: number | undefined;

  /** A verdict holds for one text and one policy. */
  function withdraw(words = "Verify the plan to see the verdicts. Nothing in it runs.") {
    fill(result, html("p", { class: "sheet blank" }, words));
    return ++edition;
  }

  async function verify() {
    const asked = withdraw("Verifying…");
    const shown = await write<Verdict>("verifier/check", { plan: text.value })
      .then(verdictView)
      .catch((error) => adviceView(adviceOn(error)));
    if (asked === edition) fill(result, shown);
  }
  text.addEventListener("input", () => withdraw());

  const submit = button({ class: "button primary" }, verify, "Verify");
  const header = html("header", {}, html("h2", {}, "Plan"), against, submit);
  const editor = html("div", { class: "sheet editor" }, header, text);
  return {
    name: "plan",
    title: "Plan",
    content: html("div", { class: "halves" }, editor, result),
    async refresh({ reloads }) {
      showPolicy((await read<{ policy: string | null }>("verifier/summary")).policy);
      if (reloads !== reloadsSeen) withdraw();
      reloadsSeen = reloads;
    },
  };
}
