// The small pieces that results are made of.

import { button, type Child, html } from "./dom.ts";
import { type IconName, icon } from "./icons.ts";

export type Tone = "good" | "bad" | "wait" | "plain";

export interface Headline {
  tone: Tone;
  title: string;
  detail?: Child;
}

const ICONS: Record<Tone, IconName> = { good: "check", bad: "cross", wait: "alert", plain: "dash" };
const PAGE = 50;

export function toneOf(action: string): Tone {
  if (action === "allow" || action === "audit") return "good";
  return action === "review" ? "wait" : "bad";
}

/** A coloured icon. `label` says the same to a screen reader. */
export function mark(tone: Tone, label?: string, shape = ICONS[tone]): HTMLElement {
  const named = label ? { role: "img", "aria-label": label, title: label } : {};
  return html("span", { class: `mark ${tone}`, ...named }, icon(shape));
}

export function pill(tone: Tone, text: string): HTMLElement {
  return html("span", { class: `pill ${tone}` }, text);
}

export function banner({ tone, title, detail }: Headline): HTMLElement {
  const words = html("div", {}, html("h2", {}, title), detail);
  return html("div", { class: `banner ${tone}` }, mark(tone), words);
}

export function section(title: string, ...children: Child[]): HTMLElement {
  return html("section", { class: "section" }, html("h3", {}, title), children);
}

/** A list that draws its items a page at a time, so that thousands do not stall the page. */
export function longList<T>(name: string, items: readonly T[], draw: (item: T) => Child) {
  const list = html("ol", { class: name });
  const more = button({ class: "button more" }, () => addPage()[0]?.focus());

  function addPage() {
    const page = items.slice(list.children.length, list.children.length + PAGE);
    const rows = page.map((item) => html("li", { tabindex: -1 }, draw(item)));
    list.append(...rows);
    const left = items.length - list.children.length;
    more.hidden = left === 0;
    more.textContent = `Show more (${left.toLocaleString("en")} left)`;
    return rows;
  }

  addPage();
  return [list, more];
}
