// Shows a decision, and how the rules or a gate's policies came to it.

import type { Explanation } from "gatelatch/analysis";
import { button, type Child, html } from "./dom.ts";
import { type Headline, longList, mark, pill, section, type Tone, toneOf } from "./parts.ts";
import { clip, prose, toJson } from "./text.ts";

type Rule = Explanation["rules"][number];
type Condition = NonNullable<Rule["condition"]>;
type Reveal = (line: number) => void;

const TITLES: Record<Tone, string> = {
  good: "Allowed",
  bad: "Denied",
  wait: "Needs review",
  plain: "",
};
const STATUSES: Record<Rule["status"], string> = {
  won: "decides",
  held: "holds, but loses",
  missed: "does not hold",
  error: "error",
  unreached: "not reached",
  dropped: "dropped",
  disabled: "disabled",
};
const GROUPS = { all: "all of", any: "any of", not: "not" };
const MOST_RULES_OPEN = 12;
const MOST_CHARACTERS = 160;

export function decisionHeadline(verdict: Explanation["decision"]): Headline {
  const { action, rule, policy, reason, error, cause } = verdict;
  const tone = toneOf(action);
  const fact = (name: string, value: string | null) =>
    value !== null && html("div", {}, html("dt", {}, name), html("dd", {}, value));
  const detail = [
    html("p", { class: "reason" }, reason),
    cause ? html("p", {}, prose(cause)) : null,
    html("dl", {}, fact("action", action), fact("rule", rule), fact("policy", policy)),
  ];
  return { tone, title: error ? "Denied by an error" : TITLES[tone], detail };
}

function conditionView(node: Condition): HTMLElement {
  const truth =
    node.holds === null
      ? mark("wait", "error")
      : node.holds
        ? mark("good", "holds")
        : mark("plain", "does not hold", "cross");
  if (node.kind !== "compare") {
    const parts = longList("parts", node.parts ?? [], conditionView);
    return html("div", {}, html("div", { class: "test" }, truth, GROUPS[node.kind]), parts);
  }
  const test = html(
    "code",
    {},
    `${node.field} `,
    html("span", { class: "operator" }, node.operator),
    ` ${clip(toJson(node.value), MOST_CHARACTERS)}`,
  );
  const why = html("p", { class: node.suspect ? "why suspect" : "why" }, prose(node.why));
  const words = html("div", {}, test, why);
  return html("div", { class: "test" }, truth, words);
}

function ruleView(rule: Rule, isOpen: boolean, reveal?: Reveal): HTMLElement {
  const tone = rule.status === "error" ? "bad" : toneOf(rule.action);
  const { line } = rule.origin;
  const repeats = rule.condition && (rule.status === "won" || rule.status === "missed");
  const summary = html(
    "summary",
    {},
    html("span", { class: "name" }, rule.name),
    pill(toneOf(rule.action), rule.action),
    html("span", { class: "status" }, STATUSES[rule.status]),
  );
  const link = reveal && button({ class: "link" }, () => reveal(line), `line ${line}`);
  const footer = html(
    "p",
    { class: "footer" },
    html("span", {}, !repeats && prose(rule.why)),
    html("span", {}, `priority ${rule.priority}`, link && [" · ", link]),
  );
  const body = html("div", {}, rule.condition && conditionView(rule.condition), footer);
  return html("details", { class: `rule ${rule.status} ${tone}`, open: isOpen }, summary, body);
}

function chainStepView({ policy, outcome, reason, enforced }: Explanation["chain"][number]) {
  const tone = outcome === "deny" ? "bad" : outcome === "admit" ? "good" : "wait";
  const said = enforced ? pill(tone, outcome) : pill("plain", `dry run: ${outcome}`);
  const head = html("div", { class: "row" }, html("span", { class: "name" }, policy), said);
  return html("div", { class: "card" }, head, reason && html("p", { class: "why" }, reason));
}

/** Each policy of a gate and each rule in order, with what it saw. `reveal` shows a line of the policy. */
export function explanationView({ chain, rules, trace }: Explanation, reveal?: Reveal): Child {
  const decides = ({ status }: Rule) => status === "won" || status === "error";
  const wasTried = ({ status }: Rule) => status === "held" || status === "missed";
  const isShort = rules.length <= MOST_RULES_OPEN;
  const draw = (rule: Rule) => ruleView(rule, decides(rule) || (isShort && wasTried(rule)), reveal);
  const deciding = isShort ? [] : rules.filter(decides);
  return [
    chain.length > 0 && section("The gate, in order", longList("cards", chain, chainStepView)),
    deciding.length > 0 && section("What decided", longList("cards", deciding, draw)),
    rules.length > 0 && section("Rules, in order", longList("cards", rules, draw)),
    trace.length > 0 && section("Trace", longList("trace", trace, prose)),
  ];
}
