import { button, fill, html } from "../../ui/dom.ts";
import { clip, count, prose } from "../../ui/text.ts";
import { advance, EMPTY, type Entry, KINDS } from "../feed.ts";
import { liveTable, name, note, number, timeOfDay } from "../parts.ts";
import type { View } from "../view.ts";
import { chart } from "./chart.ts";
import { recordView } from "./record.ts";

const MOST_ROWS = 100;

function mentions({ record }: Entry, words: string[]): boolean {
  const { agent_id, action, matched_rule, policy_name, reason } = record;
  const text = [agent_id, action, matched_rule, policy_name, reason].join(" ").toLowerCase();
  return words.every((word) => text.includes(word));
}

/** A request to an admin route goes by the end of its path. */
function actionOf({ kind, record }: Entry): string {
  const action = record.action ?? "(message)";
  return kind === "command" ? action.replace(/^\w+ \/api\/admin\/(governance\/)?/, "") : action;
}

function outcomeView({ kind, record }: Entry) {
  const isRefused = kind === "command" && record.outcome === "deny";
  return html("span", { class: `pill ${KINDS[kind]}` }, isRefused ? "refused" : kind);
}

/** The record beside the list. It stays while newer ones push its row away. */
function detailPane() {
  const element = html("aside", { class: "detail", "aria-label": "Record", tabindex: -1 });
  let opener: HTMLElement | undefined;

  function clear() {
    opener?.removeAttribute("aria-current");
    fill(element);
  }
  function close() {
    clear();
    opener?.focus();
  }
  function open(entry: Entry, from: HTMLElement) {
    clear();
    opener = from;
    from.ariaCurrent = "true";
    fill(element, button({ class: "button small" }, close, "Close"), recordView(entry));
    element.focus({ preventScroll: true });
  }
  element.addEventListener("keydown", ({ key }) => key === "Escape" && close());
  return { element, open };
}

export function decisionsView(): View {
  let latest = { feed: EMPTY, now: 0 };
  let paused: typeof latest | null = null;

  const detail = detailPane();
  const table = liveTable<Entry>({
    label: "Decisions",
    key: ({ id }) => id,
    version: () => "",
    columns: {
      Time(entry) {
        const link = button(
          { class: "link" },
          () => detail.open(entry, link),
          timeOfDay(entry.time),
        );
        return link;
      },
      Outcome: outcomeView,
      Agent: ({ record }) => html("code", {}, clip(record.agent_id ?? "", 60)),
      Action: (entry) => name(clip(actionOf(entry), 60)),
      Reason: ({ record }) => note(clip(record.reason, 140)),
    },
  });
  table.element.classList.add("decisions");
  table.element.addEventListener("click", ({ target }) => {
    if (!(target instanceof Element) || target.closest("button")) return;
    if (getSelection()?.isCollapsed) target.closest("tr")?.querySelector("button")?.click();
  });

  const placeholder = "Filter by agent, action, rule or reason";
  const search = html("input", { type: "search", "aria-label": "Filter", placeholder });
  const options = Object.keys(KINDS).map((kind) => html("option", {}, kind));
  const any = html("option", { value: "" }, "Every outcome");
  const outcome = html("select", { "aria-label": "Outcome" }, any, options);
  const pause = button({ class: "button" }, togglePause, "Pause");
  const [state, figure] = [html("p", { class: "why" }), html("figure", { class: "sheet chart" })];

  function togglePause() {
    paused = paused ? null : latest;
    draw();
  }

  function draw() {
    const { feed, now } = paused ?? latest;
    const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    const isWanted = (it: Entry) => ["", it.kind].includes(outcome.value) && mentions(it, words);
    const wanted = feed.entries.filter(isWanted);
    const none = feed.count ? "No record matches." : "No decisions yet. Send one to `POST /check`.";
    table.show(wanted.slice(0, MOST_ROWS), prose(none));
    fill(figure, chart(wanted, now));
    pause.textContent = paused ? "Resume" : "Pause";
    const held = feed.entries.length;
    const parts = [
      paused ? `Paused at ${timeOfDay(now)}` : "Live",
      `showing ${number(Math.min(wanted.length, MOST_ROWS))} of ${count(held, "record")}`,
      feed.count > held && `${number(feed.count - held)} older not loaded`,
    ];
    state.textContent = parts.filter(Boolean).join(" · ");
  }
  for (const control of [search, outcome]) control.addEventListener("input", draw);

  const toolbar = html("div", { class: "toolbar" }, search, outcome, pause, state);
  const split = html("div", { class: "split" }, table.element, detail.element);
  return {
    name: "decisions",
    title: "Decisions",
    content: html("div", { class: "stack" }, figure, toolbar, split),
    async refresh({ generatedAt }) {
      latest = { feed: await advance(latest.feed), now: Date.parse(generatedAt) };
      if (!paused) draw();
    },
  };
}
