import type { VerifierVerdict, Violation } from "gatelatch";
import { button, type Child, html } from "../dom.ts";
import { type Headline, longList, mark } from "../parts.ts";
import { count, prose } from "../text.ts";

function chip({ name, ok }: VerifierVerdict): HTMLElement {
  const sign = ok ? mark("good", "passes") : mark("bad", "refuses");
  return html("li", { class: !ok && "bad" }, sign, name);
}

/** The verdict on a plan, with each verifier's own. */
export function planHeadline(verdicts: readonly VerifierVerdict[]): Headline {
  const chips = html("ul", { class: "verifiers", "aria-label": "Verifiers" }, verdicts.map(chip));
  if (verdicts.every(({ ok }) => ok)) return { tone: "good", title: "Verified", detail: chips };
  const violations = verdicts.flatMap((verdict) => verdict.violations);
  return { tone: "bad", title: `Refused: ${count(violations.length, "violation")}`, detail: chips };
}

/** `reveal` shows where a violation is in the plan. */
export function violationsView(
  violations: readonly Violation[],
  reveal: (violation: Violation) => void,
): Child {
  return longList("cards violations", violations, (violation) => {
    const { category, message, path } = violation;
    const place = path && button({ class: "link" }, () => reveal(violation), path);
    const head = html("div", { class: "row" }, html("span", { class: "name" }, category), place);
    return html("div", { class: "card" }, head, html("p", {}, prose(message)));
  });
}
