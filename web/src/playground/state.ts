import type { Strategy } from "gatelatch";

/** The texts that each view edits. */
export const FIELDS = {
  decide: ["policy", "context"],
  compare: ["old", "new"],
  plan: ["policy", "plan"],
} as const;

export const STRATEGIES: readonly Strategy[] = [
  "priority_first_match",
  "deny_overrides",
  "allow_overrides",
  "most_specific_wins",
];

export type ViewName = keyof typeof FIELDS;
export type Field<V extends ViewName> = (typeof FIELDS)[V][number];

/** All that a view's result depends on. */
export type Inputs<V extends ViewName> = Record<Field<V>, string> & { strategy?: Strategy };

export type State = { [V in ViewName]: { view: V } & Inputs<V> }[ViewName];

export interface Example<V extends ViewName> {
  title: string;
  /** What to look at, or to try. */
  hint: string;
  inputs: Inputs<V>;
}
