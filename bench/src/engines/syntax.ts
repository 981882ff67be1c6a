import type { Comparison, Condition } from "../job.js";

export const SIGNS = { eq: "==", ne: "!=", gt: ">", gte: ">=", lt: "<", lte: "<=" } as const;
export const literal = (value: unknown): string => JSON.stringify(value);

/** For a peer that is given single comparisons only. */
export function single(condition: Condition): Comparison {
  if (!("field" in condition)) throw new Error(`cannot express ${literal(condition)}`);
  return condition;
}

/** A glob whose only wildcard is `*`, which crosses `/`. */
export const globPattern = (glob: string): string =>
  `^${glob.replace(/[^\w*/-]/g, "\\$&").replaceAll("*", ".*")}$`;

/**
 * A condition as a JavaScript expression, which is casbin's language too. It calls `within`, and
 * `matches` with an index into `patterns`, to which it adds.
 */
export function expression(condition: Condition, root: string, patterns: RegExp[]): string {
  const nested = (inner: Condition) => `(${expression(inner, root, patterns)})`;
  if ("all" in condition) return condition.all.map(nested).join(" && ");
  if ("any" in condition) return condition.any.map(nested).join(" || ");
  if ("not" in condition) return `!${nested(condition.not)}`;
  const field = `${root}.${condition.field}`;
  const value = literal(condition.value);
  const matches = (source: string) => `matches(${patterns.push(new RegExp(source)) - 1}, ${field})`;
  switch (condition.operator) {
    case "eq":
    case "ne":
      return `${field} ${SIGNS[condition.operator]}= ${value}`;
    case "in":
      return condition.value.map((item) => `${field} === ${literal(item)}`).join(" || ");
    case "not_in":
      return condition.value.map((item) => `${field} !== ${literal(item)}`).join(" && ");
    case "exists":
      return `${field} ${condition.value ? "!=" : "=="} null`;
    case "contains":
      return `${field}.includes(${value})`;
    case "starts_with":
      return `${field}.startsWith(${value})`;
    case "ends_with":
      return `${field}.endsWith(${value})`;
    case "matches":
      return matches(condition.value);
    case "glob":
      return matches(globPattern(condition.value));
    case "within":
      return `within(${field}, ${value})`;
    default:
      return `${field} ${SIGNS[condition.operator]} ${value}`;
  }
}

/** The functions that `expression` calls. The contexts' paths are already normal. */
export const helpers = (patterns: RegExp[]) => ({
  matches: (index: number, text: string) => patterns[index]?.test(text) === true,
  within: (path: string, folder: string) =>
    path.startsWith(folder) && (path.length === folder.length || path[folder.length] === "/"),
});
