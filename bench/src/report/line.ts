import type { Sample } from "../measure.js";

export interface Figure {
  value: number;
  unit: "ns" | "bytes";
  /** Half the interquartile range, as a fraction of the median. */
  spread?: number;
}

/** One line of the table: a figure of ours against another, unless peers were left out. */
export interface Line {
  work: string;
  ours: Figure;
  other?: Other;
}

export interface Other {
  name: string;
  figure: Figure;
  /** A speed-up is theirs over ours, and its target a minimum. A cost is the reverse of both. */
  kind: "speed-up" | "cost";
  target?: number;
}

export const ratio = (ours: Figure, { kind, figure }: Other): number =>
  kind === "cost" ? ours.value / figure.value : figure.value / ours.value;

export function isMet({ ours, other }: Line): boolean | undefined {
  if (other?.target === undefined) return undefined;
  const times = ratio(ours, other);
  return other.kind === "cost" ? times <= other.target : times >= other.target;
}

export function median(samples: Sample[] | undefined, key: keyof Sample = "ns"): Figure {
  const values = (samples ?? []).map((sample) => sample[key]).sort((a, b) => a - b);
  const at = (quantile: number) => values[Math.round(quantile * (values.length - 1))] ?? Number.NaN;
  const value = at(0.5);
  if (!(value > 0)) throw new Error(`no ${key} was measured`);
  if (key === "wasmBytes") return { value, unit: "bytes" };
  return { value, unit: "ns", spread: (at(0.75) - at(0.25)) / 2 / value };
}

export const bytes = (value: number): Figure => ({ value, unit: "bytes" });

export const digits = (value: number): string =>
  value.toLocaleString("en", { maximumSignificantDigits: 3 });
