// Draws a plan: its steps, their order, and the data that flows between them.

import type { PlanDocument, PlanPolicyDocument, Violation } from "gatelatch";
import { html, svg } from "../dom.ts";
import { clip, count } from "../text.ts";
import { countSteps, flatten, planFlow } from "./flow.ts";
import { BOX, type Box, type Layout, layOut, type Point } from "./layout.ts";

const MOST_STEPS = 200;
const MOST_FLOWS = 1000;
const SMALLEST_SCALE = 0.7;
const CORNER = 8;

let graphs = 0;

/** A path through the points, with rounded corners. */
function through(all: Point[]): string {
  const points = all.filter((point, at) => String(point) !== String(all[at - 1]));
  const toward = ([x, y]: Point, [toX, toY]: Point) => {
    const share = Math.min(0.5, CORNER / Math.hypot(toX - x, toY - y));
    return [x + (toX - x) * share, y + (toY - y) * share];
  };
  const parts = points.map((point, at) => {
    const [before, after] = [points[at - 1], points[at + 1]];
    if (!before || !after) return `${before ? "L" : "M"}${point}`;
    return `L${toward(point, before)}Q${point} ${toward(point, after)}`;
  });
  return parts.join("");
}

function boxView({ step, x, y }: Box): SVGElement {
  const { label, code, violations } = step;
  const state = violations.length > 0 ? "offends" : step.carries ? "carries" : "";
  const isBranch = step.tool === null;
  const words = [`${label}: ${code}`, ...violations.map(({ message }) => message)].join("\n");
  return svg(
    "g",
    {
      class: `step ${isBranch ? "branch" : "call"} ${state}`,
      transform: `translate(${x - BOX.width / 2} ${y})`,
      role: "img",
      "data-path": step.path,
    },
    svg("title", {}, words),
    svg("rect", { ...BOX, rx: isBranch ? BOX.height / 2 : 8 }),
    // An inner svg clips, since some scripts are wider than a count of characters allows for.
    svg(
      "svg",
      { x: 6, width: BOX.width - 12, height: BOX.height },
      svg("text", { class: "label", x: "50%", y: 19 }, clip(label, 23)),
      svg("text", { class: "code", x: "50%", y: 35 }, clip(code, 25)),
    ),
    violations.length > 0 && [
      svg("circle", { class: "badge", cx: 4, cy: 2, r: 9 }),
      svg("text", { class: "badge", x: 4, y: 6 }, "!"),
    ],
  );
}

function drawing(layout: Layout, goal: string): SVGElement {
  const id = `plan-graph-${graphs++}`;
  const arrow = (kind: string) => {
    const size = { markerWidth: 8, markerHeight: 8, markerUnits: "userSpaceOnUse" };
    const attributes = { id: `${id}-${kind}`, class: kind, refX: 7, refY: 4, orient: "auto" };
    return svg("marker", { ...attributes, ...size }, svg("path", { d: "M0 0L8 4L0 8z" }));
  };
  const line = (kind: string, points: Point[], title?: string) =>
    svg(
      "path",
      { class: `line ${kind}`, d: through(points), "marker-end": `url(#${id}-${kind})` },
      title && svg("title", {}, title),
    );
  const flows = layout.flows.toSorted((a, b) => Number(a.flow.offends) - Number(b.flow.offends));
  const { left, width, height } = layout.frame;
  const element = svg(
    "svg",
    { viewBox: `${left} 0 ${width} ${height}`, role: "group", "aria-label": goal },
    svg("defs", {}, ["order", "data", "leak"].map(arrow)),
    layout.rails.map((points) => line("order", points)),
    layout.ends.map(([cx, cy]) => svg("circle", { class: "end", cx, cy, r: 5 })),
    flows.map(({ flow: { from, to, name, offends }, points }) =>
      line(offends ? "leak" : "data", points, `@${name}: ${from.label} → ${to.label}`),
    ),
    layout.armLabels.map(({ text, at: [x, y] }) => svg("text", { class: "arm", x, y }, text)),
    layout.boxes.map(boxView),
  );
  element.style.maxWidth = `${width}px`;
  element.style.minWidth = `${width * SMALLEST_SCALE}px`;
  return element;
}

export function planGraph(
  plan: PlanDocument,
  policy: PlanPolicyDocument,
  violations: readonly Violation[],
): HTMLElement {
  const tooLarge = (has: string, most: number) =>
    html("p", { class: "card why undrawn" }, `The plan has ${has}, and at most ${most} are drawn.`);
  const size = countSteps(plan.steps);
  if (size > MOST_STEPS) return tooLarge(count(size, "step"), MOST_STEPS);
  const steps = planFlow(plan.steps, policy, violations.slice(0, MOST_FLOWS));
  const flows = flatten(steps).reduce((sum, { inputs }) => sum + inputs.length, 0);
  if (flows > MOST_FLOWS) return tooLarge(count(flows, "data flow"), MOST_FLOWS);

  const keys = { order: "order", data: "data", leak: "offending flow" };
  const legend = Object.entries(keys).map(([kind, text]) => html("span", { class: kind }, text));
  const frame = { class: "scroller", tabindex: 0, role: "group", "aria-label": "Plan graph" };
  return html(
    "figure",
    { class: "graph" },
    html("div", frame, drawing(layOut(steps), plan.goal)),
    html("figcaption", {}, legend),
  );
}
