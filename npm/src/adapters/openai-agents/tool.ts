import type { Guard } from "../../gate/types.ts";
import { copyWith } from "../copy.ts";
import { eitherSignal, enforce } from "../enforce.ts";
import { callOf } from "../options.ts";
import { pendingReviews, type ReviewOptions } from "../reviews.ts";
import type { Runs } from "./runs.ts";

interface RunContext {
  isToolApproved(call: { toolName: string; callId: string }): boolean | undefined;
}

interface Details {
  toolCall?: { callId: string; namespace?: string };
  signal?: AbortSignal;
}

export interface Tool {
  type: string;
  name: string;
  needsApproval(context: RunContext, input: unknown, callId?: string): Promise<boolean>;
  invoke(context: RunContext, input: string, details?: Details): Promise<unknown>;
}

/** Wraps `invoke`, since a guardrail can neither rewrite a call nor hold a slot while it runs. */
export function toolWrapper(gate: Guard, options: ReviewOptions, runs: Runs) {
  const reviews = pendingReviews(gate, options);

  const wrapped = new WeakSet<Tool>();

  function wrap(tool: Tool): Tool {
    if (wrapped.has(tool)) return tool;
    const copy = tool.type === "function" ? wrapFunction(tool) : wrapSearch(tool);
    if (copy !== tool) wrapped.add(copy);
    return copy;
  }

  /** The tools that a client's tool search loads join the run without passing `getAllTools`. */
  function wrapSearch(tool: Tool): Tool {
    const keys = Object.getOwnPropertySymbols(tool);
    const key = keys.find(({ description }) => description === "clientToolSearchExecutor");
    if (key === undefined) return tool;
    const search = Reflect.get(tool, key) as (request: unknown) => Promise<Tool | Tool[] | null>;
    return copyWith(tool, {
      [key]: async (request: unknown) => [(await search(request)) ?? []].flat().map(wrap),
    });
  }

  const wrapFunction = (tool: Tool): Tool =>
    copyWith(tool, {
      async needsApproval(context, input, callId) {
        const call = callOf(options, tool.name, input);
        const asks =
          callId !== undefined &&
          !context.isToolApproved({ toolName: tool.name, callId }) &&
          (await reviews.open((fields) => runs.guardOf(context, fields), call, callId));
        return (await tool.needsApproval(context, input, callId)) || asks;
      },
      async invoke(context, input, details = {}) {
        const call = callOf(options, tool.name, input);
        const { callId = "", namespace } = details.toolCall ?? {};
        const toolName = namespace ? `${namespace}.${tool.name}` : tool.name;
        const approval = context.isToolApproved({ toolName, callId })
          ? await reviews.take(call, callId)
          : undefined;
        const work = (allowed: unknown, signal: AbortSignal) => {
          const own = copyWith(details, { signal: eitherSignal(signal, details.signal) });
          return tool.invoke(context, allowed as string, own);
        };
        const ending = await runs.during(context, () =>
          enforce((fields) => runs.guardOf(context, fields, approval), call, work, approval),
        );
        return "refusal" in ending ? ending.refusal : ending.result;
      },
    });
  return wrap;
}
