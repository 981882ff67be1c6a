import { button, fill, html } from "../ui/dom.ts";
import { icon } from "../ui/icons.ts";
import { pageTitle } from "../ui/masthead.ts";
import { banner, pill, type Tone } from "../ui/parts.ts";
import { tabList } from "../ui/tabs.ts";
import { themeSwitch } from "../ui/theme.ts";
import { adviceOn, adviceView } from "./advice.ts";
import { keepRefreshing, refreshNow } from "./clock.ts";
import { killSwitch } from "./kill-switch.ts";
import { live } from "./parts.ts";
import { Failure, read } from "./server.ts";
import { askForToken } from "./token.ts";
import type { Health, View } from "./view.ts";
import { agentsView } from "./views/agents.ts";
import { commitmentsView } from "./views/commitments.ts";
import { complianceView } from "./views/compliance.ts";
import { decisionsView } from "./views/decisions.ts";
import { planView } from "./views/plan.ts";
import { policiesView } from "./views/policies.ts";

const FAULTS: Record<string, string> = {
  policies: "A policy did not load, so the old ones stay in force",
  store: "The store does not answer",
  audit: "The audit log cannot be written",
};

function tabOf(view: View) {
  const trouble = html("div", { class: "notices", role: "alert" });
  const advise = live<ReturnType<typeof adviceOn> | null>(trouble, (it) => it && adviceView(it));
  return { ...view, advise, panel: html("div", {}, trouble, view.content) };
}

const decisions = tabOf(decisionsView());
const others = [policiesView, agentsView, commitmentsView, complianceView, planView];
const all = [decisions, ...others.map((make) => tabOf(make()))];
const linked = () => all.find(({ name }) => location.hash === `#${name}`) ?? decisions;
const tabs = tabList("Views", all, (tab) => {
  history.replaceState(null, "", `#${tab.name}`);
  open(tab);
});
let active = linked();

function open(tab: typeof active) {
  active = tab;
  // What it last showed is old.
  tab.content.hidden = true;
  tab.advise(null);
  tabs.select(tab);
  refreshNow();
}

const stop = killSwitch();
const [condition, faults] = [
  html("div", { role: "status" }),
  html("div", { class: "notices", role: "alert" }),
];
const showCondition = live<[Tone, string]>(condition, (it) => pill(...it));
const showFaults = live<Health["faults"]>(faults, (list) =>
  list.map(({ part, error }) => {
    const tone = part === "policies" ? "wait" : "bad";
    return banner({ tone, title: FAULTS[part] ?? part, detail: html("pre", {}, error) });
  }),
);

function conditionOf({ killSwitch, faults }: Health): [Tone, string] {
  if (killSwitch?.armed) return ["bad", "Armed"];
  if (faults.some(({ part }) => part !== "policies")) return ["bad", "Unhealthy"];
  return faults.length > 0 ? ["wait", "Degraded"] : ["good", "Healthy"];
}

async function readHealth(): Promise<Health> {
  try {
    const health = await read<Health>("governance/health");
    showCondition(conditionOf(health));
    showFaults(health.faults);
    stop.show(health.killSwitch);
    return health;
  } catch (error) {
    const isGone = error instanceof Failure && error.status === 0;
    showCondition(isGone ? ["bad", "Offline"] : ["plain", "Unknown"]);
    showFaults([]);
    stop.show(null);
    throw error;
  }
}

async function round() {
  const tab = active;
  try {
    await tab.refresh(await readHealth());
    tab.content.hidden = false;
    tab.advise(null);
  } catch (error) {
    tab.content.hidden = true;
    tab.advise(adviceOn(error));
  }
}

const named = { class: "button square", "aria-label": "Token", title: "Token" };
const tools = [button(named, askForToken, icon("key")), themeSwitch(), stop.control];
const actions = html("div", { class: "actions" }, tools);
const panels = all.map(({ panel }) => panel);
fill(
  document.body,
  html("header", { class: "masthead" }, pageTitle("console"), condition, actions),
  html("main", {}, stop.notice, faults, tabs.element, panels),
);
addEventListener("hashchange", () => open(linked()));
open(active);
keepRefreshing(round);
