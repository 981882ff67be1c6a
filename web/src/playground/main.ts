import { button, fill, html } from "../ui/dom.ts";
import { icon } from "../ui/icons.ts";
import { pageTitle } from "../ui/masthead.ts";
import { mark, type Tone } from "../ui/parts.ts";
import { tabList } from "../ui/tabs.ts";
import { themeSwitch } from "../ui/theme.ts";
import { fromFragment, toFragment } from "./link.ts";
import type { State } from "./state.ts";
import { compareView } from "./views/compare.ts";
import { decideView } from "./views/decide.ts";
import { planView } from "./views/plan.ts";
import { type Shell, workbench } from "./workbench.ts";

const SAVE_PAUSE_MS = 400;
const TOAST_MS = 4000;

const shell: Shell = {
  open(state) {
    open(state, { focus: true });
    onEdit();
  },
  onEdit,
};
const benches = {
  decide: workbench(decideView, shell),
  compare: workbench(compareView, shell),
  plan: workbench(planView, shell),
};
type Bench = (typeof benches)[keyof typeof benches];

const all = Object.values(benches);
const notice = html("div", { class: "notice", role: "alert" });
const tabs = tabList("View", all, (bench) => {
  show(bench);
  onEdit();
});
let active: Bench = benches.decide;
let saveTimer: number | undefined;
let toastTimer: number | undefined;

function show(bench: Bench, options?: { focus: boolean }) {
  active = bench;
  tabs.select(bench, options);
  for (const it of all) it.setShown(it === bench);
}

function open(state: State, options?: { focus: boolean }) {
  benches[state.view].load(state);
  show(benches[state.view], options);
}

function tell(tone: Tone, message: string) {
  const dismiss = button({ class: "link" }, () => fill(notice), "Dismiss");
  fill(notice, html("p", { class: tone }, mark(tone), html("span", {}, message), dismiss));
  clearTimeout(toastTimer);
  if (tone === "good") toastTimer = setTimeout(() => fill(notice), TOAST_MS);
}

/** Puts the state in the address, or else takes the old one out, so that it never misleads. */
async function save() {
  let fragment = "";
  try {
    fragment = await toFragment(active.state());
  } finally {
    history.replaceState(null, "", location.href.split("#")[0] + fragment);
  }
}

function onEdit() {
  clearTimeout(saveTimer);
  // Too large a state is reported when a link is asked for, not at every key.
  saveTimer = setTimeout(() => save().catch(() => {}), SAVE_PAUSE_MS);
}

async function copyLink() {
  try {
    await save();
  } catch (error) {
    return tell("bad", (error as Error).message);
  }
  try {
    await navigator.clipboard.writeText(location.href);
    tell("good", "Link copied. It holds the text of this view.");
  } catch {
    tell("wait", "The clipboard is not available. Copy the link from the address bar.");
  }
}

async function followLink() {
  clearTimeout(saveTimer);
  fill(notice);
  try {
    if (location.hash) return open(await fromFragment(location.hash));
  } catch (error) {
    tell("bad", `${(error as Error).message} What you see below is not from the link.`);
  }
  show(active);
}

const title = pageTitle("playground");
const share = button({ class: "button primary" }, copyLink, icon("link"), "Copy link");
const actions = html("div", { class: "actions" }, themeSwitch(), share);
tabs.select(active);
fill(
  document.body,
  html("header", { class: "masthead" }, title, tabs.element, actions),
  notice,
  html("main", {}, ...all.map(({ panel }) => panel)),
);
addEventListener("hashchange", followLink);
followLink();
