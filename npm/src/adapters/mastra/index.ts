import type { Guard, Review } from "../../gate/types.ts";
import { copyWith } from "../copy.ts";
import { eitherSignal, enforce, refusalOf, reviewOf } from "../enforce.ts";
import { type AdapterOptions, callOf, checkSetup } from "../options.ts";
import { wrapToolSet } from "../tool-set.ts";

export type { AdapterOptions } from "../options.ts";

interface Context {
  abortSignal?: AbortSignal;
  agent?: {
    suspend?(payload: unknown): unknown;
    suspendPayload?: { gatelatchReview?: Review } | undefined;
    resumeData?: { approved?: unknown } | undefined;
  };
}

interface Tool {
  suspendSchema?: unknown;
  execute?(input: unknown, context?: Context): unknown;
}

/** A Standard Schema. */
const ANYTHING = {
  "~standard": {
    version: 1,
    vendor: "gatelatch",
    validate: (value: unknown) => ({ value }),
    jsonSchema: { input: () => ({}), output: () => ({}) },
  },
};

/**
 * Gives a copy of a Mastra agent's `tools` that run only as the gate allows. The agent's hooks
 * would not do, since those of a run replace them.
 */
export function guardTools<Tools extends Record<string, object>>(
  gate: Guard,
  tools: Tools,
  options: AdapterOptions = {},
): Tools {
  checkSetup(gate, options);

  function wrap(name: string, tool: Tool): Tool {
    const { execute } = tool;
    if (!execute) return tool;
    const maySuspend = options.frameworkApproval !== false;
    return copyWith(tool, {
      // With one, Mastra runs a turn's calls one by one. Two that suspend together break the run.
      suspendSchema: tool.suspendSchema ?? (maySuspend ? ANYTHING : undefined),
      async execute(input, context = {}) {
        const { agent } = context;
        // Mastra keeps this payload with the run, out of the model's reach.
        const approval = agent?.suspendPayload?.gatelatchReview;
        if (approval && agent?.resumeData?.approved !== true) {
          throw new Error(refusalOf("it was not approved"));
        }
        // On resuming, Mastra gives the input without the schema's defaults, unlike the review.
        const call = callOf(options, name, approval ? approval.call.arguments : input);
        if (approval) {
          context.agent = { ...agent, resumeData: undefined, suspendPayload: undefined };
        } else if (maySuspend && canAsk(agent)) {
          const review = await reviewOf(() => gate, call);
          if (review) return agent?.suspend?.({ gatelatchReview: review });
        }
        const work = (allowed: unknown, signal: AbortSignal) => {
          // Changed in place, since Mastra knows by its identity that the input has been parsed.
          context.abortSignal = eitherSignal(signal, context.abortSignal);
          return execute.call(tool, allowed, context);
        };
        const ending = await enforce(() => gate, call, work, approval);
        if ("refusal" in ending) throw new Error(ending.refusal);
        return ending.result;
      },
    });
  }
  return wrapToolSet(gate, options, tools, wrap) as Tools;
}

/** A model can put `resumeData` in its arguments, and Mastra would prefer it to a person's answer. */
function canAsk(agent: Context["agent"]): boolean {
  return agent?.suspend !== undefined && (agent.resumeData ?? null) === null;
}
