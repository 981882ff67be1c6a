// One record in full.

import type { GateRecord } from "gatelatch";
import { type Child, html } from "../../ui/dom.ts";
import { banner, pill, section, type Tone } from "../../ui/parts.ts";
import { toJson } from "../../ui/text.ts";
import type { Entry, Kind } from "../feed.ts";
import { facts, name, note } from "../parts.ts";

const HEADLINES: Record<Kind, [Tone, string]> = {
  allowed: ["good", "Allowed"],
  rewritten: ["good", "Allowed, rewritten"],
  review: ["wait", "Needs review"],
  denied: ["bad", "Denied"],
  command: ["plain", "Command"],
};
const TONES: Record<string, Tone> = { admit: "good", deny: "bad", error: "bad" };

function findingView({ name: policy, outcome, reason }: GateRecord["policies"][number]) {
  const tone = outcome.startsWith("dry-run:") ? "plain" : (TONES[outcome] ?? "wait");
  const said = pill(tone, outcome.replace("dry-run:", "dry run: "));
  return html("li", {}, html("div", { class: "row" }, name(policy), said), reason && note(reason));
}

export function recordView({ kind, record }: Entry): Child {
  const { policies, context, alerts, detail } = record;
  const [tone, title] = HEADLINES[kind];
  const about = facts({
    agent: record.agent_id,
    action: record.action,
    rule: record.matched_rule,
    policy: record.policy_name,
    phase: record.phase,
    time: record.timestamp,
    took: kind === "command" ? null : `${record.evaluation_ms.toFixed(2)} ms`,
  });
  const json = (heading: string, value: unknown) =>
    value != null && section(heading, html("pre", { class: "card" }, toJson(value, "")));
  const chain = html("ol", { class: "card" }, policies.map(findingView));
  return [
    banner({
      tone,
      title: record.error ? "Denied by an error" : title,
      detail: [html("p", {}, record.reason), about],
    }),
    policies.length > 0 && section("The gate, in order", chain),
    json("The call", context),
    json("Alerts", alerts),
    json("Detail", detail),
  ];
}
