import type { Guard } from "../../gate/types.ts";
import { copyWith } from "../copy.ts";
import { eitherSignal, enforce } from "../enforce.ts";
import { callOf, checkSetup } from "../options.ts";
import { pendingReviews, type ReviewOptions } from "../reviews.ts";
import { wrapToolSet } from "../tool-set.ts";
import { isApproved, type Message } from "./approval.ts";

export type { ReviewOptions as AdapterOptions, ReviewStore } from "../reviews.ts";

interface Execution {
  toolCallId: string;
  messages?: Message[];
  abortSignal?: AbortSignal;
}

interface Tool {
  execute?(input: unknown, execution: Execution): unknown;
  needsApproval?: boolean | ((input: unknown, execution: Execution) => unknown);
}

/** Gives a copy of the AI SDK's `tools` that run only as the gate allows. */
export function guardTools<Tools extends Record<string, object>>(
  gate: Guard,
  tools: Tools,
  options: ReviewOptions = {},
): Tools {
  checkSetup(gate, options, ["reviews"]);
  const reviews = pendingReviews(gate, options);

  function wrap(name: string, tool: Tool): Tool {
    const { execute, needsApproval } = tool;
    if (!execute) return tool;
    return copyWith(tool, {
      async needsApproval(input, execution) {
        const { toolCallId, messages } = execution;
        // The SDK asks again after an approval, with arguments that may have been edited since.
        if (isApproved(messages, toolCallId)) return true;
        if (await reviews.open(() => gate, callOf(options, name, input), toolCallId)) return true;
        if (typeof needsApproval !== "function") return needsApproval ?? false;
        return needsApproval.call(tool, input, execution);
      },
      async execute(input, execution) {
        const { toolCallId, messages, abortSignal } = execution;
        const call = callOf(options, name, input);
        const approval = isApproved(messages, toolCallId)
          ? await reviews.take(call, toolCallId)
          : undefined;
        const work = (allowed: unknown, signal: AbortSignal) => {
          const own = { ...execution, abortSignal: eitherSignal(signal, abortSignal) };
          return finalOutput(execute.call(tool, allowed, own));
        };
        const ending = await enforce(() => gate, call, work, approval);
        // A returned refusal would go through the tool's `toModelOutput` and its output schema.
        if ("refusal" in ending) throw new Error(ending.refusal);
        return ending.result;
      },
    });
  }
  return wrapToolSet(gate, options, tools, wrap) as Tools;
}

/** A generator's earlier outputs are dropped, since the gate checks one result. */
async function finalOutput(output: unknown): Promise<unknown> {
  if (!(Symbol.asyncIterator in Object(output))) return output;
  let last: unknown;
  for await (last of output as AsyncIterable<unknown>);
  return last;
}
