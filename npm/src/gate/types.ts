import type { AgentCall, Agents, Dispatched, DispatchOptions, Sender } from "../agents/types.ts";
import type { Decision, Diagnostic, EngineOptions, PolicyOptions } from "../types.ts";
import type { CustomType, GatePolicySource } from "./policy-types.ts";
import type {
  GateAuditOptions,
  GateEvent,
  GateRecord,
  GateSink,
  GateStatus,
  Outcome,
  PolicyEntry,
} from "./record-types.ts";

/** Who a call is for, and whatever else policies read, such as `roles` or `token_count`. */
export interface CallFields {
  agent_id?: string | undefined;
  user_id?: string | undefined;
  session_id?: string | undefined;
  conversation_id?: string | undefined;
  [field: string]: unknown;
}

export interface ToolCall extends CallFields {
  tool_name: string;
  /** An object, or the JSON text of one. */
  arguments?: unknown;
}

export interface Message extends CallFields {
  message: string;
  system_prompt?: string | undefined;
  model?: string | undefined;
}

export type Call = ToolCall | Message;

export interface GateDecision<C = Call> extends Decision {
  outcome: Outcome;
  /** The call to make in place of yours: redacted, redirected, or with a scope's preamble. */
  call: C | null;
  /** The result to use in place of yours. */
  result: unknown;
  /** A policy's advice. */
  preferred: string | null;
  /** For the outcome `review`, before a call. */
  review: Review | null;
}

/** A call that waits for a person. It survives `JSON.stringify`, and is good once, for a week. */
export interface Review {
  format_version: 1;
  id: string;
  expires_ms: number;
  phase: "pre_admission" | "post_response";
  /** Exactly what will run. */
  call: Call;
  /** True if a guarded tool takes `call.arguments.args` as its parameters. */
  positional?: true;
  /** After a call: what would be returned. */
  result?: unknown;
  reasons: { policy: string | null; rule: string | null; reason: string }[];
  digest: string;
}

/** Aborts when the answer is no longer awaited. */
export interface Cancellation {
  readonly signal: AbortSignal;
}

/** Only `true` approves. */
export type Approver = (review: Review, options: Cancellation) => boolean | PromiseLike<boolean>;

/** Gives a vector for each text. */
export type Embedder = (
  texts: string[],
  options: Cancellation,
) => readonly ArrayLike<number>[] | PromiseLike<readonly ArrayLike<number>[]>;

/** Gives a model's reply to `text`, under the system prompt `instructions`. */
export type Classifier = (
  request: { instructions: string; text: string },
  options: Cancellation,
) => string | PromiseLike<string>;

export interface StoreWrite {
  key: string;
  /** Null deletes the entry. */
  value: string | null;
  /** When the entry may be dropped, by the gate's `clock`, and never before. */
  expiresMs: number | null;
  /** The same, in milliseconds from now, so that clocks need not agree. A gate always gives it. */
  ttlMs?: number | null;
}

/** State that outlives a process, or that several share. */
export interface Store {
  /**
   * In one atomic step: reads the keys, calls `change` with their values, and saves what it
   * returns. To retry after a conflict, call `change` again; the last call counts.
   */
  update(
    keys: readonly string[],
    change: (values: readonly (string | null | undefined)[]) => StoreWrite[],
  ): unknown;
}

export interface GatePolicyOptions extends Omit<PolicyOptions, "policies"> {
  /** Rule documents, tool policies and chains, in the order in which they run. */
  policies?: readonly GatePolicySource[];
}

export interface GateOptions extends Omit<EngineOptions, "policies" | "audit">, GatePolicyOptions {
  /** Asked about each `review` of a guarded call. Without one, a review is a refusal. */
  approve?: Approver | undefined;
  /** Default: 300,000. */
  approvalTimeoutMs?: number | undefined;
  /** For the scope tiers `EMBEDDING_SIMILARITY` and `SEMANTIC_INTENT`. */
  embed?: Embedder | undefined;
  /** For the scope tier `LLM_CLASSIFIER`. */
  classify?: Classifier | undefined;
  /** More policy types for chains, by name. */
  types?: Readonly<Record<string, CustomType>> | undefined;
  /** More file formats, by extension. Each gives a document, or YAML. */
  formats?: Readonly<Record<string, (text: string) => object | string>> | undefined;
  audit?: GateSink | readonly GateSink[] | GateAuditOptions | undefined;
  onEvent?: ((event: GateEvent) => unknown) | undefined;
  /** Default: a store in memory. */
  store?: Store | undefined;
  /** How many entries the store in memory holds. Default: 100,000. */
  storeCapacity?: number | undefined;
  /** What `saveState` gave, to start from. */
  state?: string | Uint8Array;
  /** How long an unused session keeps its counts. Default: a day. */
  sessionIdleSeconds?: number | undefined;
  /** How many characters of a stream are kept back until the next check. Default: 256. */
  holdBack?: number | undefined;
  /** Milliseconds since 1970. Default: `Date.now`. */
  clock?: (() => number) | undefined;
}

export interface GuardOptions<Parameters extends unknown[]> {
  /** More fields for policies to read, such as `path`. */
  context?: CallFields | ((...parameters: Parameters) => CallFields) | undefined;
}

export interface Guarded<This, Parameters extends unknown[], Result> {
  /** Rejects with a `PolicyDeniedError` if the gate refuses the call or its result. */
  (this: This, ...parameters: Parameters): Promise<Awaited<Result>>;
  /** Runs the call in a saved review, which you thereby say that a person has approved. */
  resume(review: Review): Promise<Awaited<Result>>;
}

/** What a gate and each of its sessions can do. */
export interface Guard {
  /** Whether every call of a tool is certain to be denied, so that a model need not be told of it. */
  alwaysDenies(tool: string): boolean;
  /** What `check` would say, with nothing counted or recorded. It never rejects. */
  preview<C extends Call>(call: C): Promise<GateDecision<C>>;
  /** Asks whether a call may go ahead. It counts toward limits, and never rejects. */
  check<C extends Call>(call: C): Promise<GateDecision<C>>;
  /** Asks whether a tool's result, or a message's response, may be used. Never rejects. */
  checkResult(call: Call, result: unknown): Promise<GateDecision>;
  /** Wraps a tool, so that it runs only as the gate allows. */
  guard<This, Parameters extends unknown[], Result>(
    name: string,
    tool: (this: This, ...parameters: Parameters) => Result,
    options?: NoInfer<GuardOptions<Parameters>> & { signal?: false },
  ): Guarded<This, Parameters, Result>;
  /** The same, for a tool whose first parameter is a signal that a time-out or a kill aborts. */
  guard<This, Parameters extends unknown[], Result>(
    name: string,
    tool: (this: This, signal: AbortSignal, ...parameters: Parameters) => Result,
    options: NoInfer<GuardOptions<Parameters>> & { signal: true },
  ): Guarded<This, Parameters, Result>;
  /**
   * Checks a call, hands it to `work` as it may be made, and checks the result. For a message,
   * that may be a `ReadableStream` of text. `approval` is as for `Guarded.resume`.
   */
  run<C extends Call, Result>(
    call: C,
    work: (call: C, options: Cancellation) => Result,
    options?: { approval?: Review | undefined },
  ): Promise<Awaited<Result>>;
  /** Checks a call between agents, hands `send` its arguments as rewritten, and checks the result. */
  dispatch<Args extends object = Record<string, unknown>, Result = unknown>(
    call: AgentCall<Args>,
    send: Sender<Args, Result>,
    options?: DispatchOptions,
  ): Promise<Dispatched<Awaited<Result>>>;
  /** Passes on a message's response only as it is checked, and errors where it is refused. */
  stream(message: Message): TransformStream<string, string>;
}

/** A gate whose calls all carry these fields, and share one budget. */
export interface Session extends Guard {
  readonly id: string;
  /** Frees the session's place in the store. Its later calls are refused. */
  end(): Promise<void>;
}

export interface Gate extends Guard {
  /** Starts a session, under a new id unless `session_id` is given. Throws for a bad id. */
  session(fields?: CallFields): Session;
  readonly agents: Agents;
  /** Every agent and limit, and the kill switch, as text. Throws with a `store` of your own. */
  saveState(): string;
  /** Replaces all of that. Throws, and changes nothing, if the text is damaged. */
  restoreState(saved: string | Uint8Array): void;
  readonly killSwitch: {
    /** Denies every call, and stops those that this gate is running. */
    arm(reason: string, operator?: string): Promise<void>;
    disarm(): Promise<void>;
  };
  /** Reports spending to `cost-ceiling`. `null` is the tenant of calls that name none. */
  addCost(tenant: string | null, usd: number): Promise<void>;
  status(): Promise<GateStatus>;
  /** The most recent records, oldest first. */
  auditLog(query?: { agent_id?: string; outcome?: Outcome }): GateRecord[];
  /** The same as one entry for each policy that ran, newest first. Default limit: 100. */
  decisions(limit?: number): PolicyEntry[];
  /**
   * Replaces the policies atomically, and keeps the state.
   * @throws {PolicyLoadError} The old policies then stay in force.
   */
  reload(options?: GatePolicyOptions): void;
  /** The same for one policy, which keeps its name, its place and its state. */
  swap(name: string, policy: GatePolicySource): void;
  /** What the last successful load found. */
  readonly diagnostics: readonly Diagnostic[];
  /** Optional: lets go of the memory early. Every later decision is an error deny. */
  dispose(): void;
}
