import type { Diff } from "gatelatch/analysis";
import { button, type Child, html } from "../../ui/dom.ts";
import { type Headline, longList, pill, section, toneOf } from "../../ui/parts.ts";
import { toJson } from "../../ui/text.ts";
import { compareExamples } from "../examples/compare.ts";
import type { Inputs } from "../state.ts";
import type { Tools, View } from "../workbench.ts";

type Shift = Diff["allowed"];
type Doubt = Shift["unknown"][number];
type Change = Shift["changes"][number];

const SIDES = ["old", "new"] as const;
const DIRECTIONS = [
  ["allowed", "Newly allowed"],
  ["denied", "Newly denied"],
  ["reviewed", "Between deny and review"],
] as const;

function isEmpty({ changes, unknown, complete }: Shift): boolean {
  return complete && changes.length + unknown.length === 0;
}

function headline({ allowed, denied, reviewed }: Diff): Headline {
  const say = (tone: Headline["tone"], title: string, detail: string) => ({
    tone,
    title,
    detail: html("p", {}, detail),
  });
  if (allowed.changes.length > 0) {
    return say("bad", "More is allowed", "Both policies were run on each context below.");
  }
  if (!isEmpty(allowed)) {
    return say("wait", "More may be allowed", "No such context was found, but none is ruled out.");
  }
  if (isEmpty(denied) && isEmpty(reviewed)) {
    return say("good", "No change", "Proved: they allow, deny and review the same contexts.");
  }
  return say("good", "Nothing is newly allowed", "Proved: what was refused is still refused.");
}

function findings(diff: Diff, inputs: Inputs<"compare">, { editors, open }: Tools<"compare">) {
  function sideView(finding: Doubt, side: "old" | "new", context?: string) {
    const { action, rule, origin, error } = finding[side];
    const reveal = () => editors[side].reveal(editors[side].offsetOf(origin?.line ?? 1));
    const cause = rule !== null && button({ class: "link name" }, reveal, rule);
    const state = { view: "decide", policy: inputs[side], strategy: inputs.strategy } as const;
    return html(
      "div",
      { class: "side" },
      html("span", { class: "why" }, side === "old" ? "was" : "now"),
      pill(toneOf(action), action),
      html("span", {}, "by ", cause || (error ? "an error" : "default")),
      context &&
        button({ class: "button small" }, () => open({ ...state, context }), `Try on ${side}`),
    );
  }

  function card(finding: Change | Doubt) {
    const isShown = "context" in finding;
    const head = isShown
      ? html("pre", {}, toJson(finding.context))
      : html(
          "p",
          { class: "why" },
          "Unknown: there is no context for this change, and no proof against it.",
        );
    const context = isShown ? toJson(finding.context, "") : undefined;
    const sides = SIDES.map((side) => sideView(finding, side, context));
    return html("div", { class: "card finding" }, head, sides);
  }

  return DIRECTIONS.map(([key, title]): Child => {
    const { changes, unknown, complete } = diff[key];
    const cut = html("p", { class: "why" }, "Not all of it was compared, so there may be more.");
    const cards = longList("cards", [...changes, ...unknown], card);
    return !isEmpty(diff[key]) && section(title, cards, !complete && cut);
  });
}

export const compareView: View<"compare"> = {
  name: "compare",
  title: "Compare",
  editors: {
    old: { title: "Old policy", language: "YAML", holdsRules: true },
    new: { title: "New policy", language: "YAML", holdsRules: true },
  },
  examples: compareExamples,

  async compute(inputs, tools) {
    const answer = await tools.run("compare", inputs, tools.signal);
    if (answer.kind === "unloaded") return answer;
    const body = findings(answer.diff, inputs, tools);
    return { result: { headline: headline(answer.diff), body } };
  },
};
