import type { Guard, Review, Session, ToolCall } from "../../gate/types.ts";
import { enforce, refusalOf, reviewOf } from "../enforce.ts";
import { type AdapterOptions, callOf, isHidden } from "../options.ts";
import { endSession, startSession } from "../sessions.ts";

export interface Params {
  name: string;
  arguments?: unknown;
}

export interface Peer {
  transport?: { onclose?: (() => void) | undefined } | undefined;
}

/** What a server and a client do alike, with a session for each connection. */
export function guardedTools(gate: Guard, options: AdapterOptions, peer: Peer) {
  const sessions = new WeakMap<object, Session | undefined>();

  function guard(call: ToolCall): Guard {
    const { transport } = peer;
    if (!transport || call.session_id !== undefined) return gate;
    if (!sessions.has(transport)) {
      const session = startSession(gate, call);
      sessions.set(transport, session);
      const { onclose } = transport;
      transport.onclose = () => {
        sessions.delete(transport);
        endSession(session);
        onclose?.call(transport);
      };
    }
    return sessions.get(transport) ?? gate;
  }

  return {
    async call(
      params: Params | undefined,
      next: (params: Params, signal: AbortSignal) => unknown,
      ask?: (review: Review) => Promise<boolean>,
    ): Promise<unknown> {
      // Without a name, the gate would not take it for a tool call.
      if (typeof params?.name !== "string") return failure(refusalOf("the call names no tool"));
      const call = callOf(options, params.name, params.arguments ?? {});
      const review = ask && (await reviewOf(guard, call));
      if (review && !(await ask(review))) return failure(refusalOf("it was not approved"));
      const work = (input: unknown, signal: AbortSignal) =>
        next({ ...params, arguments: input }, signal);
      const ending = await enforce(guard, call, work, review);
      return "refusal" in ending ? failure(ending.refusal) : ending.result;
    },
    list(result: unknown): unknown {
      const listing = result as { tools: { name: string }[] };
      const tools = listing.tools.filter(({ name }) => !isHidden(gate, options, name));
      return { ...listing, tools };
    },
  };
}

/** A result, since a host need not show its model a protocol error. */
function failure(text: string) {
  return { isError: true, content: [{ type: "text", text }] };
}
