import { type Engine, GATELATCH } from "../engines.js";
import { type Effort, type Entrant, race, type Sample, type Task } from "../measure.js";
import { type Figure, type Line, median } from "../report/line.js";
import type { Scan } from "../workloads/texts.js";

export interface Setting {
  effort: Effort;
  peers: boolean;
  /** A policy of tens of patterns, and one of a thousand or so. */
  small: Scan;
  large: Scan;
}

export interface Row {
  /** For `--only`. */
  name: string;
  section: string;
  /** Is skipped by `--no-peers`, since it needs more than Node. */
  needsTools?: boolean;
  measure(setting: Setting): Promise<Line[]>;
}

export interface Rival {
  engine: Engine;
  target?: number;
  /** Its own task, where ours would take it too long. */
  task?: Task;
}

export const lineUp = ({ peers }: Setting, task: Task, rivals: Rival[]): Entrant[] => [
  [GATELATCH, task],
  ...(peers ? rivals : []).map((rival): Entrant => [rival.engine, rival.task ?? task]),
];

/** The lines for the samples of a `lineUp`. */
export function speedUps(
  work: string,
  [samples, ...others]: Sample[][],
  rivals: Rival[],
  key: keyof Sample = "ns",
): Line[] {
  const ours = median(samples, key);
  if (others.length === 0) return [{ work, ours }];
  return rivals.map(({ engine, target }, index) => ({
    work,
    ours,
    other: { name: engine.name, figure: median(others[index], key), kind: "speed-up", target },
  }));
}

export async function versus(setting: Setting, work: string, task: Task, rivals: Rival[]) {
  return speedUps(work, await race(lineUp(setting, task, rivals), setting.effort), rivals);
}

export const cost = (
  work: string,
  ours: Figure,
  name: string,
  figure: Figure,
  target?: number,
): Line => ({
  work,
  ours,
  other: { name, figure, kind: "cost", target },
});

export const count = (value: number): string => value.toLocaleString("en");
