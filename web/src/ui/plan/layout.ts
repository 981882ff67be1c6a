// Places steps from top to bottom with arms side by side, and routes data around them.

import { ARMS, type Flow, type Step } from "./flow.ts";

export const BOX = { width: 184, height: 46 };
const COLUMN = BOX.width + 16;
const EMPTY_COLUMN = 84;
const GAP = 24;
/** The gap in and around a branch. It is the same in each arm, so that their rows line up. */
const WIDE_GAP = 42;
const LANE = 12;
const TOP = 28;

export type Point = [x: number, y: number];

/** `x` is the centre, and `y` the top. */
export interface Box {
  step: Step;
  x: number;
  y: number;
}

export interface Layout {
  boxes: Box[];
  /** The order in which steps run. */
  rails: Point[][];
  armLabels: { text: string; at: Point }[];
  flows: { flow: Flow; points: Point[] }[];
  ends: Point[];
  frame: { left: number; width: number; height: number };
}

function widthOf(steps: Step[]): number {
  const widths = steps.map(({ arms }) => arms.reduce((sum, arm) => sum + widthOf(arm), 0));
  return steps.length === 0 ? EMPTY_COLUMN : Math.max(COLUMN, ...widths);
}

/** Ends each open rail at a point. */
function join(layout: Layout, open: Point[][], [x, y]: Point) {
  for (const rail of open) {
    const [fromX] = rail.at(-1) ?? [x];
    layout.rails.push([...rail, [fromX, y - 18], [x, y - 18], [x, y]]);
  }
}

/** Gives the rails that are left open, and the top of the next free row. */
function place(layout: Layout, steps: Step[], x: number, y: number, open: Point[][]) {
  for (const step of steps) {
    layout.boxes.push({ step, x, y });
    join(layout, open, [x, y]);
    const bottom = y + BOX.height;
    open = step.arms.length === 0 ? [[[x, bottom]]] : [];
    y = bottom + (step.guards.length > 0 ? WIDE_GAP : GAP);
    let left = x - step.arms.reduce((sum, arm) => sum + widthOf(arm), 0) / 2;
    for (const [at, arm] of step.arms.entries()) {
      const centre = left + widthOf(arm) / 2;
      left += widthOf(arm);
      const fork: Point[] = [
        [x, bottom],
        [x, bottom + 12],
        [centre, bottom + 12],
      ];
      layout.armLabels.push({ text: ARMS[at] ?? "", at: [centre + 8, bottom + 30] });
      const end = place(layout, arm, centre, bottom + WIDE_GAP, [fork]);
      open.push(...end.open);
      y = Math.max(y, end.y, bottom + 2 * WIDE_GAP + BOX.height);
    }
  }
  return { open, y };
}

/** The way from a box to a lane: straight out, or along the gap if a neighbour is in the way. */
function toLane(boxes: Box[], box: Box, side: number, lane: number, leaves: boolean): Point[] {
  const isBlocked = boxes.some(({ x, y }) => y === box.y && (x - box.x) * side > 0);
  if (!isBlocked) {
    const y = box.y + BOX.height / 2 + (leaves ? 9 : -9);
    return [
      [box.x + (side * BOX.width) / 2, y],
      [lane, y],
    ];
  }
  const x = box.x + side * (BOX.width / 2 - 16);
  const [edge, gap] = leaves ? [box.y + BOX.height, box.y + BOX.height + 7] : [box.y, box.y - 13];
  return [
    [x, edge],
    [x, gap],
    [lane, gap],
  ];
}

function route(layout: Layout) {
  const { boxes } = layout;
  const boxOf = new Map(boxes.map((box) => [box.step, box]));
  const spans = boxes.flatMap((to) => {
    // One line for each pair of steps, and an offending one if there is any.
    const inputs = to.step.inputs.toSorted((a, b) => Number(a.offends) - Number(b.offends));
    const bySource = new Map(inputs.map((flow) => [flow.from, flow]));
    return [...bySource.values()].map((flow) => ({ flow, from: boxOf.get(flow.from) ?? to, to }));
  });
  spans.sort((a, b) => a.to.y - a.from.y - (b.to.y - b.from.y));
  const taken: { lane: number; top: number; bottom: number }[] = [];
  for (const { flow, from, to } of spans) {
    const side = from.x + to.x < 0 ? -1 : 1;
    const passed = boxes.filter(({ y }) => y >= from.y && y <= to.y);
    const beside = taken.filter(({ top, bottom }) => top < to.y && bottom > from.y);
    const reach = Math.max(
      ...passed.map(({ x }) => x * side + BOX.width / 2 + 20),
      ...beside.map(({ lane }) => lane * side + LANE),
    );
    const lane = reach * side;
    taken.push({ lane, top: from.y, bottom: to.y });
    const arrival = toLane(boxes, to, side, lane, false).reverse();
    layout.flows.push({ flow, points: [...toLane(boxes, from, side, lane, true), ...arrival] });
  }
}

export function layOut(steps: Step[]): Layout {
  const frame = { left: 0, width: 0, height: 0 };
  const layout: Layout = { boxes: [], rails: [], armLabels: [], flows: [], ends: [], frame };
  const start: Point = [0, 6];
  const { open, y } = place(layout, steps, 0, TOP, [[start]]);
  join(layout, open, [0, y - 6]);
  layout.ends = [start, [0, y]];
  route(layout);
  const half = widthOf(steps) / 2;
  const xs = [-half, half, ...layout.flows.flatMap(({ points }) => points.map(([x]) => x))];
  frame.left = xs.reduce((a, b) => Math.min(a, b)) - 6;
  frame.width = xs.reduce((a, b) => Math.max(a, b)) + 6 - frame.left;
  frame.height = y + 8;
  return layout;
}
