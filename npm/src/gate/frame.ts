// Sends one event of a call to core/src/protocol/frame/, and gets a step whatever goes wrong.

import { describeError } from "../errors.ts";
import { errorDeny } from "../instance.ts";
import type { Fields } from "../values.ts";
import { Writer } from "../wire.ts";
import { type Effect, Flag, Intent } from "./bindings.ts";
import { Advanced } from "./core.ts";
import { writeCall, writeWhole } from "./encode.ts";
import type { Host } from "./host.ts";
import type { GateRecord } from "./record-types.ts";

/** What is sent of each text of a call that is too large. */
const ABRIDGED_LENGTH = 1 << 16;
/** The levels that an event adds around a caller's value. */
const WRAPPING = 4;

export interface SessionState {
  fields: Fields;
  hasEnded: boolean;
}

/** What goes with each event. The call is read afresh, since an instance of a class can change. */
export interface Framed {
  host: Host;
  id: number;
  intent: Intent;
  session: SessionState | undefined;
  /** Null for one that is resumed as it was saved. */
  call: Fields | null;
  result: unknown;
  /** Its `approval`, or the `other` call that it could be. */
  opening: Fields | undefined;
  isPositional: boolean;
  /** Whether its work is given the session's fields too. */
  wantsFields: boolean;
  ticket: Advanced["ticket"];
  last: Advanced | undefined;
  notices: unknown[];
}

let idleWriter: Writer | undefined;

export function isMessage(call: Fields | null): boolean {
  return call !== null && call.tool_name === undefined;
}

export function exchange(call: Framed, name: string, more: Fields | undefined, steadyMs: number) {
  try {
    return send(call, name, more, steadyMs);
  } catch (error) {
    return sendFault(call, name, { ...more, fault: describeError(error) }, steadyMs);
  }
}

/** Tries again without the event's values, and then without the large parts of the call. */
function sendFault(given: Framed, name: string, more: Fields, steadyMs: number): Advanced {
  const { value, text, ...rest } = more;
  for (const abridge of [(call: Fields | null) => call, abridged]) {
    try {
      return send({ ...given, call: abridge(given.call), result: null }, name, rest, steadyMs);
    } catch {
      // The first fault is the one to report.
    }
  }
  return ownDenial(given, more.fault as string);
}

function abridged(call: Fields | null): Fields {
  const scalars = Object.entries(call ?? {}).filter(([, value]) => typeof value !== "object");
  const cut = (value: unknown) =>
    typeof value === "string" ? value.slice(0, ABRIDGED_LENGTH) : value;
  return Object.fromEntries(scalars.map(([key, value]) => [key, cut(value)]));
}

function send(framed: Framed, name: string, given: Fields | undefined, steadyMs: number): Advanced {
  const { host, session, opening, notices, ticket } = framed;
  const { policies, limits, epoch } = host.core;
  const unixMs = given?.fault === undefined ? host.now() : host.nowIfKnown();
  const event = name === "wake" || name === "returned" ? undefined : name;
  const more =
    opening || event || notices.length > 0 ? { ...opening, event, notices, ...given } : given;
  // The user's getters run while it fills, and may start a call of their own.
  const out = idleWriter ?? new Writer();
  idleWriter = undefined;
  try {
    out.limit = 4 * limits.contextBytes;
    const { reads } = policies;
    // Once a call runs, only what reads its result looks at its arguments.
    const hasArguments = reads.arguments && (!Array.isArray(ticket) || reads.result);
    const isKept = name === "returned" && !more && framed.last?.keptIn === epoch;
    writeCall(
      out,
      isKept ? null : framed.call,
      hasArguments || opening !== undefined,
      limits.depth,
    );
    // A message can bring a scope of its own, which reads the response.
    const hasResult = reads.result || isMessage(framed.call);
    writeWhole(out, hasResult ? framed.result : null, limits.depth);
    writeCall(out, isKept ? null : session?.fields, true, limits.depth);
    writeWhole(out, typeof ticket === "string" ? ticket : null, 0);
    writeCall(out, more, true, limits.depth + WRAPPING);
    if (epoch !== host.core.epoch) throw new Error("the gate was reloaded while it read the call");
    const flags =
      framed.intent |
      (name === "returned" ? Flag.returned : 0) |
      (framed.isPositional ? Flag.positional : 0) |
      (framed.wantsFields ? Flag.wantsFields : 0) |
      (isKept ? Flag.kept : 0) |
      (session?.hasEnded ? Flag.sessionEnded : 0);
    const advanced = host.core.advance(out, framed, flags, unixMs, steadyMs);
    advanced.heard = notices.length;
    return advanced;
  } finally {
    out.clear();
    idleWriter = out;
  }
}

/** For when there is no core to ask. */
function ownDenial({ intent, ticket }: Framed, cause: string): Advanced {
  const { action, reason, backend, error } = errorDeny(cause);
  const common = { matched_rule: null, policy_name: null, reason, backend, error } as const;
  const isAfter =
    intent === Intent.checkResult || intent === Intent.stream || Array.isArray(ticket);
  const phase = isAfter ? "post_response" : "pre_admission";
  const record: Partial<GateRecord> = {
    ...common,
    decision: action,
    phase,
    outcome: "deny",
    policies: [],
  };
  const nothing = { call: false, result: false, preferred: null, review: null };
  const decision = { ...common, ...nothing, allowed: false, action, outcome: "deny" } as const;
  const effects: Effect[] = [{ type: "stop", why: "refused", reason }];
  if (intent !== Intent.preview) {
    effects.push({ type: "record", record: record as GateRecord, cause, wait: false });
  }
  effects.push({ type: "finish", status: "refused", decision });
  return new Advanced({ effects }, Date.now());
}
