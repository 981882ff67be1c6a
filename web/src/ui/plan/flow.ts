// Which steps feed which, and where each violation lies. It judges nothing: the verifiers did.

import type { PlanPolicyDocument, PlanStep, Violation } from "gatelatch";

export interface Step {
  /** Such as `steps[1].then[0]`. */
  path: string;
  label: string;
  /** Null for a branch. */
  tool: string | null;
  /** The call and its binding, or the branch's condition. */
  code: string;
  arms: Step[][];
  /** The branches around it. */
  guards: Step[];
  inputs: Flow[];
  violations: Violation[];
  /** Whether an offending flow starts at it, or passes through it. */
  carries: boolean;
}

export interface Flow {
  from: Step;
  to: Step;
  name: string;
  /** Where the name is read, as a violation's path spells it. */
  path: string;
  offends: boolean;
}

interface TaintRule {
  name: string;
  sourceTool: string;
  sinkTool: string;
  sanitizers?: string[];
}

/** The steps that may have bound each name. */
type Scope = Map<string, Step[]>;
type Reference = [name: string, path: string];

export const ARMS = ["then", "otherwise"] as const;
const STEP_PATH = /steps\[\d+\](\.(then|otherwise)\[\d+\])*/;

/** The path of the step at fault. A numeric invariant names it only in its message. */
export function stepPathOf({ category, path, message }: Violation): string | undefined {
  return STEP_PATH.exec(category === "smt" ? message : (path ?? ""))?.[0];
}

export function countSteps(steps: readonly PlanStep[] = []): number {
  const inside = (it: PlanStep) =>
    "condition" in it ? countSteps(it.then) + countSteps(it.otherwise) : 0;
  return steps.reduce((sum, step) => sum + 1 + inside(step), 0);
}

function references(value: unknown, path: string): Reference[] {
  if (typeof value === "string") return /^@[^@]/.test(value) ? [[value.slice(1), path]] : [];
  if (typeof value !== "object" || value === null) return [];
  return Object.entries(value).flatMap(([key, entry]) =>
    references(entry, Array.isArray(value) ? `${path}[${key}]` : `${path}.${key}`),
  );
}

function guardReferences(condition: string, path: string): Reference[] {
  const [, ...names] = /^@?([^\s=!<>]+)\s*[=!<>]=?\s*(?:@(\S+))?/.exec(condition.trim()) ?? [];
  return names.filter(Boolean).map((name) => [name, `${path}.predicate`]);
}

function read(steps: readonly PlanStep[], prefix: string, scope: Scope, guards: Step[]): Step[] {
  return steps.map((source, at) => {
    const path = `${prefix}[${at}]`;
    const blank = { tool: null, code: "", arms: [], inputs: [], violations: [], carries: false };
    const step: Step = { ...blank, path, label: source.label, guards };
    const reads =
      "condition" in source
        ? guardReferences(source.condition, path)
        : references(source.arguments, `${path}.arguments`);
    step.inputs = reads.flatMap(([name, path]) =>
      (scope.get(name) ?? []).map((from) => ({ from, to: step, name, path, offends: false })),
    );
    if ("condition" in source) {
      step.code = `if ${source.condition}`;
      const scopes = ARMS.map((arm) => {
        const inner = new Map(scope);
        step.arms.push(read(source[arm] ?? [], `${path}.${arm}`, inner, [...guards, step]));
        return inner;
      });
      for (const name of scopes.flatMap((inner) => [...inner.keys()])) {
        scope.set(name, [...new Set(scopes.flatMap((inner) => inner.get(name) ?? []))]);
      }
    } else {
      const { toolName, resultBinding } = source;
      step.tool = toolName;
      step.code = resultBinding ? `${toolName} → ${resultBinding}` : toolName;
      if (resultBinding) scope.set(resultBinding, [step]);
    }
    return step;
  });
}

export function flatten(steps: readonly Step[]): Step[] {
  return steps.flatMap((step) => [step, ...step.arms.flatMap(flatten)]);
}

/** Marks the ways by which the rule's source reaches the argument that `violation` names. */
function trace(all: Step[], sink: Step, violation: Violation, rule: TaintRule, byGuards: boolean) {
  const tainted = new Set<Step>();
  const taintedGuards = (step: Step) => step.guards.filter((it) => byGuards && tainted.has(it));
  const taintedInputs = ({ tool, inputs }: Step) =>
    tool && rule.sanitizers?.includes(tool) ? [] : inputs.filter(({ from }) => tainted.has(from));
  for (const step of all) {
    const causes = taintedInputs(step).length + taintedGuards(step).length;
    if (causes > 0 || step.tool === rule.sourceTool) tainted.add(step);
  }

  const named = sink.inputs.filter((it) => it.path === violation.path && tainted.has(it.from));
  const carriers = new Set(named.length > 0 ? [] : taintedGuards(sink));
  const follow = (flow: Flow) => {
    flow.offends = true;
    carriers.add(flow.from);
  };
  named.forEach(follow);
  for (const step of carriers) {
    step.carries = true;
    taintedInputs(step).forEach(follow);
    for (const guard of taintedGuards(step)) carriers.add(guard);
  }
}

export function planFlow(
  plan: readonly PlanStep[],
  policy: PlanPolicyDocument,
  violations: readonly Violation[],
): Step[] {
  const steps = read(plan, "steps", new Map(), []);
  const all = flatten(steps);
  const byPath = new Map(all.map((step) => [step.path, step]));
  const rules = (policy.taintRules ?? []) as TaintRule[];
  for (const violation of violations) {
    const step = byPath.get(stepPathOf(violation) ?? "");
    step?.violations.push(violation);
    if (!step || violation.category !== "taint") continue;
    const ofSink = rules.filter(({ sinkTool }) => sinkTool === step.tool);
    // A message shortens a long name.
    const named = ofSink.filter(({ name }) => violation.message.includes(`(rule '${name}'`));
    for (const rule of named.length > 0 ? named : ofSink) {
      trace(all, step, violation, rule, policy.implicitFlows !== false);
    }
  }
  return steps;
}
