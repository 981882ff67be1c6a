import { isGraphBubbleUp } from "@langchain/langgraph";
import type { CallFields, Guard } from "../../gate/types.ts";
import { copyWith } from "../copy.ts";
import { eitherSignal } from "../enforce.ts";
import { type AdapterOptions, checkSetup, fieldsOf, isHidden } from "../options.ts";
import { endSession, startSession } from "../sessions.ts";
import { failure, runCall, type ToolCall } from "./call.ts";

export type { AdapterOptions } from "../options.ts";

interface State {
  messages: { id?: string; type: string }[];
}

interface Runtime {
  configurable?: { thread_id?: string };
  signal?: AbortSignal;
}

interface ToolRequest {
  toolCall: ToolCall;
  state: State;
  runtime: Runtime;
}

interface ModelRequest {
  tools: { name?: string }[];
}

interface Tool {
  name: string;
  invoke(input: unknown, config?: Runtime): unknown;
  call?(input: unknown, config?: Runtime): unknown;
}

/** Middleware for `createAgent`. List it last, so that it sees each call as it will run. */
export function guardMiddleware(gate: Guard, options: AdapterOptions = {}): { name: "gatelatch" } {
  checkSetup(gate, options);

  /** A run is named after the message that began it, which outlasts an interrupt or a restart. */
  function sessionOf({ messages }: State, { configurable }: Runtime, fields: CallFields) {
    const first = messages.filter(({ type }) => type === "human").at(-1) ?? messages[0];
    return startSession(gate, fields, `${configurable?.thread_id ?? "run"}:${first?.id}`);
  }

  const middleware = {
    name: "gatelatch" as const,
    wrapModelCall(request: ModelRequest, handler: (request: ModelRequest) => unknown) {
      const tools = request.tools.filter(({ name }) => !name || !isHidden(gate, options, name));
      return handler({ ...request, tools });
    },
    async wrapToolCall(request: ToolRequest, handler: (request: ToolRequest) => unknown) {
      const { toolCall, state, runtime } = request;
      const invoke = (args: unknown) => handler({ ...request, toolCall: { ...toolCall, args } });
      const guard = (fields: CallFields) => sessionOf(state, runtime, fields) ?? gate;
      try {
        return await runCall(guard, options, toolCall, invoke);
      } catch (error) {
        if (isGraphBubbleUp(error) || runtime.signal?.aborted) throw error;
        // LangChain tells the model of a tool's error, but ends the run if it came through here.
        return failure(toolCall, `${error}\n Please fix your mistakes.`);
      }
    },
    async afterAgent(state: State, runtime: Runtime) {
      const fields = await fieldsOf(options).catch(() => undefined);
      await endSession(fields && sessionOf(state, runtime, fields));
    },
  };
  return middleware;
}

/** Gives copies of tools, for LangGraph's `ToolNode`, whose `invoke` goes through the gate. */
export function guardTools<T extends { name: string; invoke: unknown }>(
  gate: Guard,
  tools: readonly T[],
  options: AdapterOptions = {},
): T[] {
  checkSetup(gate, options);
  const wrap = (tool: Tool) =>
    copyWith(tool, {
      // The older name for `invoke`.
      call(this: Tool, input, config) {
        return this.invoke(input, config);
      },
      invoke(input, config) {
        const given = (input as { type?: string })?.type === "tool_call" && (input as ToolCall);
        const toolCall = { ...(given || { args: input }), name: tool.name };
        return runCall(
          () => gate,
          options,
          toolCall,
          (args, signal) =>
            tool.invoke(given ? { ...given, args } : args, {
              ...config,
              signal: eitherSignal(signal, config?.signal),
            }),
        );
      },
    });
  const shown = tools.filter(({ name }) => !isHidden(gate, options, name));
  return shown.map((tool) => wrap(tool as Tool) as T);
}
