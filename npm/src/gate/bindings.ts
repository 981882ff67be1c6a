// The shapes that cross into wasm/js/src/gate.rs and gate_tools.rs. Those in snake case are the
// protocol's (docs/protocol.md), with the differences that core/src/protocol/frame/ lists.

import { type Instance, toPlain } from "../instance.ts";
import { fromJson } from "../plan/json.ts";
import type { Config, Reply, Report, Source } from "../platform.ts";
import type { CallOutcome, IntentSignal } from "./policy-types.ts";
import type { GateEvent, GateRecord, Outcome } from "./record-types.ts";
import type { GateDecision, Review } from "./types.ts";

export interface Prepared {
  /** What a frame must carry, since some policy reads it. */
  reads: { arguments: boolean; result: boolean };
  reports: Report[];
  customPolicies: { name: string; kind: string; config: unknown }[];
}

export const Intent = {
  run: 0,
  resume: 1,
  check: 2,
  preview: 3,
  checkResult: 4,
  stream: 5,
} as const;

export type Intent = (typeof Intent)[keyof typeof Intent];

export const Flag = {
  returned: 8,
  positional: 16,
  wantsFields: 32,
  sessionEnded: 64,
  kept: 128,
} as const;

export type Edit = [path: string[], value: unknown];

export type Question =
  | { topic: "backend"; detail: { index: number; action: string | null; context: object } }
  | { topic: "path"; detail: { path: string } }
  | { topic: "custom"; detail: { policy: string; context: object } }
  | { topic: "embed"; detail: { texts: string[] } }
  | { topic: "classify"; detail: { instructions: string; text: string } }
  | { topic: "approve"; detail: Review };

export interface RecordEffect {
  type: "record";
  /** In a numbered step it has no times, `agent_id` or `action`. */
  record: GateRecord;
  cause: string | null;
  wait: boolean;
  is_sessions_agent?: boolean;
}

export interface Finish {
  type: "finish";
  status: "allowed" | "refused" | "failed" | "cancelled";
  decision: Pick<GateDecision, "allowed" | "action" | "reason" | "backend" | "error"> & {
    matched_rule: string | null;
    policy_name: string | null;
    outcome: Outcome;
    /** Whether a policy rewrote it. */
    call: boolean;
    result: boolean;
    preferred: string | null;
    review: Review | null;
  };
}

export type Effect =
  | ({ type: "ask" } & Question)
  | { type: "run"; positional: boolean }
  | { type: "release"; text: string; gather: number }
  | RecordEffect
  | { type: "emit"; event: GateEvent }
  | { type: "ended"; policy: string; call_id: string; call_outcome: CallOutcome }
  | { type: "stop"; why: "timeout" | "killed" | "cancelled" | "refused"; reason: string }
  | { type: "wake" }
  | Finish;

interface Write {
  key: string;
  value: string | null;
  expires_ms: number | null;
  ttl_ms: number | null;
}

/** Any response of the core's. */
export interface Response {
  error?: { kind: "invalid" | "load" | "unavailable"; message: string };
  value?: unknown;
  effects?: Effect[];
  timer_ms?: number | null;
  notice?: unknown;
  memo?: unknown;
  fetch?: string[] | undefined;
  timeout_ms?: number | undefined;
  writes?: Write[] | undefined;
}

/** The response to a call's event. Calls share a numbered one, so it is never changed. */
export interface Step extends Response {
  /** True for a ticket that is only numbers. */
  ticket?: string | true | null;
  effects: Effect[];
  call_edits?: Edit[];
  /** Where the call takes the session's own value. */
  borrowed?: string[][];
  result_edits?: Edit[];
}

export interface GateBindings {
  send(request: string): unknown;
  gate_prepare(
    rules: Config,
    swappedNames: string[],
    swaps: Source[],
    others: string,
    clock: { lap(): number },
  ): Reply<Prepared>;
  gate_commit(): unknown;
  gate_advance(
    length: number,
    id: number,
    flags: number,
    unixMs: number,
    steadyMs: number,
    ...ticket: [number, number]
  ): number;
  gate_step(): unknown;
  gate_figures(): number;
  gate_writes(): unknown;
  gate_notice_key(notice: string): number;
  gate_start_session(length: number, randomId: string): Reply<string>;
  compose_tool_policies(
    sources: Source[],
  ): Reply<{ document: unknown; fields: unknown; yaml: string; reports: Report[] }>;
  compare_tool_policies(
    a: Source,
    b: Source,
  ): Reply<{ stricter: boolean; versionsDiffer: boolean; changes: unknown }>;
  match_tool_patterns(policy: Source, text: string): Reply<string[]>;
  intent_signals(text: string): Reply<IntentSignal[]>;
  provider_calls(body: Uint8Array): Reply<unknown>;
  provider_answer(isMicrosoft: boolean, record: string, call: string, trust: number): Reply<string>;
}

/** A response crosses as JSON, unless it is long. */
export function responseOf<T = Response>(given: unknown): T {
  return (typeof given === "string" ? fromJson(given) : toPlain(given)) as T;
}

export function bindingsOf(instance: Instance): GateBindings {
  return instance.bindings as unknown as GateBindings;
}

/** `Invalid` is thrown for a request that makes no sense, and which therefore changed nothing. */
export function valueIn<T>({ error, value }: Response, Invalid: new (why: string) => Error): T {
  if (error) throw new (error.kind === "invalid" ? Invalid : Error)(error.message);
  return value as T;
}
