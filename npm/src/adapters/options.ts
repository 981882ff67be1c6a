import type { CallFields, Guard, ToolCall } from "../gate/types.ts";

export interface AdapterOptions {
  /** More fields for policies to read, such as `agent_id` or `roles`. */
  context?: CallFields | undefined;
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
}

export function callOf(options: AdapterOptions, name: string, input: unknown): ToolCall {
  return { ...options.context, tool_name: name, arguments: input };
}

export function isHidden(gate: Guard, options: AdapterOptions, name: string): boolean {
  return options.hideDenied === true && gate.alwaysDenies(name);
}
