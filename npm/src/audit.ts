import type { Log } from "./log.ts";
import type { Verdict } from "./platform.ts";
import type { Label, Reading } from "./reading.ts";
import type { AuditEntry, AuditSink } from "./types.ts";
import { decode } from "./wire.ts";

export interface AuditSettings {
  sinks: AuditSink[];
  includeContext: boolean;
  capacity: number | undefined;
}

const BURST_MS = 0.005;

/** A ring of raw values. Formatting an entry costs more than deciding, so it waits for a reader. */
export class AuditLog {
  readonly includeContext: boolean;
  readonly #sinks: AuditSink[];
  readonly #log: Log;
  readonly #capacity: number;
  readonly #clock: { now(): number } = globalThis.performance ?? Date;
  readonly #timestamps: Float64Array;
  readonly #durations: Float64Array;
  readonly #verdicts: (Verdict | null)[];
  readonly #agentIds: Label[];
  readonly #actions: Label[];
  readonly #contexts: (Uint8Array | null)[];
  #next = 0;
  #count = 0;
  #wall = 0;
  #wallReadAt = Number.NEGATIVE_INFINITY;

  constructor(settings: AuditSettings, defaultCapacity: number, log: Log) {
    this.includeContext = settings.includeContext;
    this.#sinks = settings.sinks;
    this.#log = log;
    this.#capacity = settings.capacity ?? defaultCapacity;
    // Sinks are served from the ring, so it has a place even when nothing is to be kept.
    const length = Math.max(this.#capacity, 1);
    const column = () => Array.from({ length }, () => null);
    this.#timestamps = new Float64Array(length);
    this.#durations = new Float64Array(length);
    this.#verdicts = column();
    this.#agentIds = column();
    this.#actions = column();
    this.#contexts = this.includeContext ? column() : [];
  }

  /** The `started` of an evaluation that begins now. */
  now(): number {
    return this.#clock.now();
  }

  record(verdict: Verdict, reading: Reading, started: number): void {
    const at = this.#next;
    const finished = this.#clock.now();
    this.#durations[at] = finished - started;
    this.#timestamps[at] = this.#wallTime(finished);
    this.#verdicts[at] = verdict;
    this.#agentIds[at] = reading.agentId;
    this.#actions[at] = reading.action;
    if (this.includeContext) this.#contexts[at] = reading.copy;
    this.#next = at + 1 < this.#capacity ? at + 1 : 0;
    if (this.#count < this.#capacity) this.#count++;
    if (this.#sinks.length > 0) this.#send(this.#entry(at));
  }

  entries(): AuditEntry[] {
    const oldest = this.#next - this.#count + this.#capacity;
    return Array.from({ length: this.#count }, (_, i) =>
      this.#entry((oldest + i) % this.#capacity),
    );
  }

  /** A clock is the dearest part of a decision, so those in a burst share a reading of this one. */
  #wallTime(now: number): number {
    const age = now - this.#wallReadAt;
    // An age of zero tells nothing: the monotonic clock may be coarse or frozen.
    if (age <= 0 || age > BURST_MS) {
      this.#wall = Date.now();
      this.#wallReadAt = now;
    }
    return this.#wall;
  }

  #send(entry: AuditEntry): void {
    for (const sink of this.#sinks) this.#log.notify("an audit sink", sink, entry);
  }

  #entry(at: number): AuditEntry {
    const verdict = this.#verdicts[at] as Verdict;
    const entry: AuditEntry = {
      timestamp: new Date(this.#timestamps[at] as number).toISOString(),
      agent_id: this.#agentIds[at]?.toString() ?? null,
      action: this.#actions[at]?.toString() ?? null,
      decision: verdict.action,
      matched_rule: verdict.matchedRule,
      policy_name: verdict.policyName,
      reason: verdict.reason,
      evaluation_ms: this.#durations[at] as number,
      backend: verdict.backend,
      error: verdict.error,
    };
    if (!this.includeContext) return Object.freeze(entry);
    const copy = this.#contexts[at];
    return Object.freeze({
      ...entry,
      context: copy ? (decode(copy) as Record<string, unknown>) : null,
    });
  }
}
