import * as check from "../check.ts";
import type { CallFields, Guard, ToolCall } from "../gate/types.ts";
import { isThenable } from "../values.ts";

type Context = CallFields | PromiseLike<CallFields>;

/** A context that rejects refuses calls, and must not end the process before one awaits it. */
const ignore = () => {};

export interface AdapterOptions {
  /** More fields for policies to read, such as `roles`. A function is called for each call. */
  context?: Context | (() => Context) | undefined;
  /** Keeps tools that are always denied from the model. Default: false. */
  hideDenied?: boolean | undefined;
  /** Whether a review goes to the framework's approval flow, rather than to the gate's approver. */
  frameworkApproval?: boolean | undefined;
}

/** Throws at setup, since a mistake here would otherwise show only as refused calls. */
export function checkSetup(gate: Guard, options: object, more: string[] = []): void {
  if (typeof gate?.run !== "function") throw new TypeError("expected a gate or a session");
  const known = ["context", "hideDenied", "frameworkApproval", ...more];
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown !== undefined) throw new TypeError(`there is no option "${unknown}"`);
  const { context } = options as AdapterOptions;
  if (isThenable(context)) context.then(undefined, ignore);
  else if (typeof context !== "function") check.record("context", context ?? {});
}

export async function fieldsOf({ context }: AdapterOptions): Promise<CallFields> {
  const given = typeof context === "function" ? context() : (context ?? {});
  return check.record("context", await given);
}

/** It rejects if the context fails, and the call must then be refused. */
export function callOf(options: AdapterOptions, name: string, input: unknown): Promise<ToolCall> {
  const call = fieldsOf(options).then((it) => ({ ...it, tool_name: name, arguments: input }));
  call.catch(ignore);
  return call;
}

export function isHidden(gate: Guard, options: AdapterOptions, name: string): boolean {
  return options.hideDenied === true && gate.alwaysDenies(name);
}
