/** Policies, and the plain scan that says what every engine must answer. It uses none of them. */
import { readFileSync } from "node:fs";
import { posix } from "node:path";
import { parse, stringify } from "yaml";
import { allows, type Condition, type Context, type Job, type Json, type Rule } from "../job.js";
import type { Task } from "../measure.js";
import { toRegExp } from "../regexp.js";

export type Policy = Omit<Job, "contexts">;

/** A rule for each condition, all denying, so that engines without priorities decide alike. */
export function denying(conditions: Condition[]): Policy {
  const rules = conditions.map((condition, index) => ({
    name: `rule-${index}`,
    condition,
    action: "deny",
  }));
  const document = { name: "bench", rules, defaults: { action: "allow" } };
  const yaml = stringify(document, { lineWidth: 0, aliasDuplicateObjects: false, version: "1.1" });
  return { yaml, rules, defaultAction: "allow" };
}

export function readPolicy(path: string): Policy {
  const yaml = readFileSync(path, "utf8");
  const document: { rules?: (Rule & { enabled?: boolean })[]; defaults?: { action?: string } } =
    parse(yaml, { merge: true }) ?? {};
  if (!document.rules?.every?.((rule) => rule?.condition instanceof Object)) {
    throw new Error(`${path}: the benchmark needs \`rules\`, each with a \`condition\` map`);
  }
  const rules = document.rules
    .filter((rule) => rule.enabled !== false)
    .sort((a, b) => (b.priority ?? 0) - (a.priority ?? 0));
  return { yaml, rules, defaultAction: document.defaults?.action ?? "allow" };
}

const regExps = new Map<string, RegExp | undefined>();

export function compiled(pattern: string): RegExp | undefined {
  if (!regExps.has(pattern)) regExps.set(pattern, toRegExp(pattern));
  return regExps.get(pattern);
}

function lookUp(context: Context, field: string): Json | undefined {
  const step = (value: Json | undefined, key: string) => (value as Context | undefined)?.[key];
  return field.split(".").reduce(step, context) ?? context[field];
}

function holds(condition: Condition, context: Context): boolean {
  if ("all" in condition) return condition.all.every((inner) => holds(inner, context));
  if ("any" in condition) return condition.any.some((inner) => holds(inner, context));
  if ("not" in condition) return !holds(condition.not, context);
  const { field, operator, value } = condition;
  const actual = lookUp(context, field);
  if (operator === "exists") return (actual !== undefined) === value;
  if (actual === undefined) return false;
  const text = String(actual);
  switch (operator) {
    case "eq":
      return actual === value;
    case "ne":
      return actual !== value;
    case "gt":
      return Number(actual) > value;
    case "gte":
      return Number(actual) >= value;
    case "lt":
      return Number(actual) < value;
    case "lte":
      return Number(actual) <= value;
    case "in":
      return value.includes(text);
    case "not_in":
      return !value.includes(text);
    case "contains":
      return text.includes(value);
    case "starts_with":
      return text.startsWith(value);
    case "ends_with":
      return text.endsWith(value);
    case "matches":
      return compiled(value)?.test(text) === true;
    case "glob":
      return new RegExp(`^${value.replaceAll(".", "\\.").replaceAll("*", ".*")}$`, "s").test(text);
    case "within":
      return !posix.relative(value, text).startsWith("..");
    default:
      throw new Error(`the benchmark does not know the operator ${JSON.stringify(operator)}`);
  }
}

export function task(policy: Policy, contexts: Context[]): Task {
  const expected = contexts.map((context) => {
    const rule = policy.rules.find(({ condition }) => holds(condition, context));
    return { allowed: allows(rule?.action ?? policy.defaultAction), rule: rule?.name ?? null };
  });
  return { ...policy, contexts, expected };
}

/** A task whose contexts are meant to hit and miss by turns. */
export function alternating(policy: Policy, contexts: Context[]): Task {
  const made = task(policy, contexts);
  const wrong = made.expected.findIndex(({ rule }, index) => (rule === null) !== (index % 2 === 1));
  if (wrong >= 0) throw new Error(`${JSON.stringify(contexts[wrong])} hits or misses out of turn`);
  return made;
}

/** The start of a task, for an engine too slow for all of it. */
export const first = (count: number, whole: Task): Task => ({
  ...whole,
  contexts: whole.contexts.slice(0, Math.ceil(count)),
  expected: whole.expected.slice(0, Math.ceil(count)),
});
