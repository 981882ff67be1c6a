import type { Agent } from "gatelatch";
import { button, html } from "../../ui/dom.ts";
import { pill, type Tone } from "../../ui/parts.ts";
import { count, prose } from "../../ui/text.ts";
import { objectionTo } from "../advice.ts";
import { ask, field } from "../dialog.ts";
import { liveTable, name, note, number } from "../parts.ts";
import { read, write } from "../server.ts";
import type { View } from "../view.ts";

const MOST_READ = 1000;
const MOST_ROWS = 100;
const STATUSES: Record<string, Tone> = { active: "good", unregistered: "plain" };
const BREAKERS: Record<string, Tone> = { closed: "good", half_open: "wait" };
const spaced = (word: string) => word.replaceAll("_", " ");

function askToKill(id: string) {
  const { input, element } = field("Reason");
  const effect = " and its children are denied every call, until it is registered again.";
  const kill = () => ({ op: "kill", id, details: input.value.trim() });
  ask({
    title: "Kill this agent?",
    body: [html("p", {}, name(id), effect), element],
    verb: "Kill agent",
    isDangerous: true,
    confirm: () => objectionTo(write("governance/agents/command", kill())),
  });
}

function trustView({ trust, tier }: Agent) {
  const meter = html("progress", { max: 1000, value: trust, "aria-hidden": "true" });
  return html("div", { class: "trust" }, meter, html("b", {}, String(trust)), note(spaced(tier)));
}

function breakerView({ breaker }: Agent) {
  if (!breaker) return note("none");
  const { state, failures } = breaker;
  const said = pill(BREAKERS[state] ?? "bad", spaced(state));
  return html("div", { class: "row" }, said, failures > 0 && note(count(failures, "failure")));
}

function killButton({ id, status }: Agent) {
  const attributes = { class: "button small", "aria-label": `Kill ${id}` };
  return status !== "killed" && button(attributes, () => askToKill(id), "Kill…");
}

export function agentsView(): View {
  let agents: Agent[] = [];
  const table = liveTable<Agent>({
    label: "Agents",
    key: ({ id }) => id,
    version: ({ status, reason, trust, ring, breaker, running }) =>
      JSON.stringify([status, reason, trust, ring, breaker?.state, breaker?.failures, running]),
    columns: {
      Agent: ({ id }) => name(id),
      Status: ({ status, reason }) =>
        html(
          "div",
          { class: "row" },
          pill(STATUSES[status] ?? "bad", status),
          reason && note(reason),
        ),
      Trust: trustView,
      Ring: ({ ring }) => String(ring),
      Breaker: breakerView,
      Running: ({ running }) => number(running),
      Action: killButton,
    },
  });
  const search = html("input", {
    type: "search",
    "aria-label": "Filter",
    placeholder: "Filter by id",
  });
  const state = note();

  function draw() {
    const text = search.value.trim().toLowerCase();
    const wanted = agents.filter(({ id }) => id.toLowerCase().includes(text)).slice(0, MOST_ROWS);
    const none =
      "No agents yet. A policy such as `trust` or `circuit-breaker` keeps track of them.";
    table.show(wanted, agents.length > 0 ? "No agent matches." : prose(none));
    const first = agents.length === MOST_READ ? "the first " : "";
    state.textContent = `Showing ${wanted.length} of ${first}${count(agents.length, "agent")}`;
  }
  search.addEventListener("input", draw);

  const toolbar = html("div", { class: "toolbar" }, search, state);
  return {
    name: "agents",
    title: "Agents",
    content: html("div", { class: "stack" }, toolbar, table.element),
    async refresh() {
      agents = await read<Agent[]>(`governance/agents?limit=${MOST_READ}`, "private");
      draw();
    },
  };
}
