// Decisions over time, as stacked bars.

import { type Child, html, svg } from "../../ui/dom.ts";
import { count } from "../../ui/text.ts";
import { type Entry, KINDS, type Kind } from "../feed.ts";
import { number, timeOfDay } from "../parts.ts";

const BARS = 60;
/** The seconds that a bar can stand for. */
const STEPS = [1, 2, 5, 10, 20, 30, 60, 120, 300, 600];
const WIDEST = 1200;
const STACK: Kind[] = ["denied", "review", "rewritten", "allowed"];

/** Its bars are the narrowest that reach back to the oldest decision. */
export function chart(entries: readonly Entry[], now: number): Child {
  const decisions = entries.filter(({ kind }) => kind !== "command");
  const end = Math.max(now, decisions[0]?.time ?? 0);
  const span = end - (decisions.at(-1)?.time ?? end);
  const seconds = STEPS.find((it) => span <= it * 1000 * (BARS - 1)) ?? WIDEST;
  const unit = seconds < 60 ? count(seconds, "second") : count(seconds / 60, "minute");
  const step = seconds * 1000;
  const first = Math.floor(end / step) - BARS + 1;
  const bars = Array.from({ length: BARS }, (): Kind[] => []);
  for (const { time, kind } of decisions) bars[Math.floor(time / step) - first]?.push(kind);
  const peak = Math.max(...bars.map(({ length }) => length));
  const tally = (kinds: Kind[], kind: Kind) => kinds.filter((it) => it === kind).length;

  function bar(kinds: Kind[], at: number) {
    let y = 100;
    return STACK.filter((kind) => kinds.includes(kind)).map((kind) => {
      const height = (100 * tally(kinds, kind)) / peak;
      y -= height;
      const words = `${timeOfDay((first + at) * step)}: ${tally(kinds, kind)} ${kind}`;
      const shape = { class: KINDS[kind], x: at + 0.12, y, width: 0.76, height };
      return svg("rect", shape, svg("title", {}, words));
    });
  }

  const charted = bars.flat();
  const total = (kind: Kind) =>
    html("li", { class: KINDS[kind] }, html("b", {}, number(tally(charted, kind))), kind);
  const label = `${count(charted.length, "decision")} over time`;
  const frame = { viewBox: `0 0 ${BARS} 100`, preserveAspectRatio: "none", role: "img" };
  const axis = [timeOfDay(first * step), `peak ${number(peak)} in ${unit}`, timeOfDay(end)];
  return [
    html("ul", { class: "totals" }, STACK.toReversed().map(total)),
    svg("svg", { ...frame, "aria-label": label }, bars.map(bar)),
    html("figcaption", {}, ...axis.map((text) => html("span", {}, text))),
  ];
}
