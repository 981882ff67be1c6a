/** What the benchmark and an engine's process say to each other. */

export type Scalar = string | number | boolean;
export type Json = Scalar | Json[] | Context;
export type Context = { [key: string]: Json };

export type Comparison = { field: string } & (
  | { operator: "eq" | "ne" | "exists"; value: Scalar }
  | { operator: "gt" | "gte" | "lt" | "lte"; value: number }
  | { operator: "in" | "not_in"; value: string[] }
  | {
      operator: "contains" | "matches" | "starts_with" | "ends_with" | "glob" | "within";
      value: string;
    }
);
export type Condition =
  Comparison | { all: Condition[] } | { any: Condition[] } | { not: Condition };

export interface Rule {
  name: string;
  condition: Condition;
  action: string;
  priority?: number;
}

/** The file that an engine's process is started with. */
export interface Job {
  /** The policy as its author wrote it. */
  yaml: string;
  /** The same rules in evaluation order, for engines with a language of their own. */
  rules: Rule[];
  defaultAction: string;
  contexts: Context[];
}

export interface Answer {
  allowed: boolean;
  /** Left out by an engine that does not name the deciding rule. */
  rule?: string | null;
}

export interface Timing {
  ns: number;
  /** Of the last pass. */
  answers: Answer[];
}

/** A process reads a number of passes over the contexts from a line, and answers with this line. */
export interface Reply extends Timing {
  loadNs: number;
  wasmBytes?: number;
}

export type Run = (passes: number) => Timing | Promise<Timing>;
/** What each module in engines/ exports as `load`. */
export type Load = (job: Job) => Run | Promise<Run>;

/** Times `decide` alone. Its results are kept and read afterwards, so no JIT can drop the work. */
export function timed<Input, Result>(
  inputs: Input[],
  decide: (input: Input) => Result,
  read: (result: Result) => Answer,
): Run {
  return (passes) => {
    let results: Result[] = [];
    const start = performance.now();
    for (let pass = 0; pass < passes; pass++) results = inputs.map(decide);
    return { ns: (performance.now() - start) * 1e6, answers: results.map(read) };
  };
}

export const allows = (action: string): boolean =>
  ["allow", "audit", "warn", "log"].includes(action.toLowerCase());

/** The tool that each rule denies, if that is all the policy does. */
export function deniedTools(rules: Rule[]): Map<string, Rule> | undefined {
  const tools = new Map<string, Rule>();
  for (const rule of rules) {
    const { condition } = rule;
    if (!("field" in condition) || condition.field !== "tool_name") return undefined;
    if (condition.operator !== "eq") return undefined;
    tools.set(String(condition.value), rule);
  }
  return tools;
}

export const toolNames = (job: Job): string[] =>
  job.contexts.map((context) => String(context.tool_name));
