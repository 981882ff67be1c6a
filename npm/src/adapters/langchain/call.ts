import { ToolMessage } from "@langchain/core/messages";
import { interrupt, isCommand, isGraphBubbleUp } from "@langchain/langgraph";
import type { Review } from "../../gate/types.ts";
import { enforce, type GuardOf, refusalOf, reviewOf } from "../enforce.ts";
import { type AdapterOptions, callOf } from "../options.ts";

export interface ToolCall {
  id?: string | undefined;
  name: string;
  args: unknown;
}

const NESTED = 'the arguments must not have `type: "tool_call"`';

/** Gives the tool's output as the gate allows it, or else a message with the refusal. */
export async function runCall(
  guard: GuardOf,
  options: AdapterOptions,
  toolCall: ToolCall,
  invoke: (args: unknown, signal: AbortSignal) => unknown,
): Promise<unknown> {
  if (isNested(toolCall.args)) return failure(toolCall, refusalOf(NESTED));
  const call = callOf(options, toolCall.name, toolCall.args);
  const review = options.frameworkApproval === false ? undefined : await reviewOf(guard, call);
  const approval = review && ask(review);
  if (approval === null) return failure(toolCall, refusalOf("it was not approved"));

  let output: unknown;
  let message: ToolMessage | undefined;
  const work = async (args: unknown, signal: AbortSignal) => {
    if (isNested(args)) throw new Error(refusalOf(NESTED));
    output = await invoke(args, signal);
    message = messageIn(output, toolCall);
    if (message) return message.content;
    return isCommand(output) ? null : output;
  };
  const ending = await enforce(guard, call, work, approval);
  if ("refusal" in ending) return failure(toolCall, ending.refusal);
  if (message) message.content = ending.result;
  return message || isCommand(output) ? output : ending.result;
}

/** A tool would unwrap such arguments, and run with others than the gate saw. */
function isNested(args: unknown): boolean {
  return (args as { type?: unknown } | null | undefined)?.type === "tool_call";
}

export function failure({ id = "", name }: ToolCall, content: string): unknown {
  return new ToolMessage({ content, name, tool_call_id: id, status: "error" });
}

/**
 * The answer carries the review, since LangGraph matches answers to interrupts only by their order,
 * and the state may have been edited meanwhile. Null is a no; undefined, that nobody can be asked.
 */
function ask(review: Review): Review | null | undefined {
  try {
    return (interrupt({ review }) as { approved?: Review } | null)?.approved || null;
  } catch (error) {
    if (isGraphBubbleUp(error)) throw error;
    return undefined;
  }
}

function messageIn(output: unknown, { id }: ToolCall): ToolMessage | undefined {
  if (ToolMessage.isInstance(output)) return output;
  const update = (isCommand(output) && output.update) || {};
  const pairs = Array.isArray(update) ? update : Object.entries(update);
  const messages = pairs.filter(([key]) => key === "messages").flatMap(([, value]) => value);
  return (messages as (ToolMessage | undefined)[]).find((it) => id && it?.tool_call_id === id);
}
