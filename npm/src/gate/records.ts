import { describeError } from "../errors.ts";
import type { Log } from "../log.ts";
import type { Fields } from "../values.ts";
import type { RecordEffect } from "./bindings.ts";
import type { Advanced } from "./core.ts";
import type { GateSettings } from "./options.ts";
import type { GateRecord, GateSink } from "./record-types.ts";
import { isTracing, trace } from "./tracing.ts";

/** The makings of a record. Formatting one costs more than deciding, so it waits for a reader. */
export interface Note {
  effect: RecordEffect;
  elapsedMs: number;
  /** The rest is what the record of a numbered step lacks. */
  laps: number[] | undefined;
  unixMs: number | undefined;
  durationMs: number;
  agentId: unknown;
  action: unknown;
}

/** `started` is by `performance.now`. `owner` has the `agent_id`. */
export function noteOf(
  effect: RecordEffect,
  started: number,
  advanced?: Advanced,
  owner?: Fields | null,
  call?: Fields | null,
): Note {
  const laps = advanced?.laps;
  return {
    effect,
    // A clock is the dearest single part of a call, so the core's last reading serves if there is one.
    elapsedMs: (laps?.[laps.length - 1] ?? performance.now()) - started,
    laps,
    unixMs: advanced?.unixMs,
    durationMs: advanced?.durationMs ?? Number.NaN,
    agentId: owner?.agent_id,
    action: call?.tool_name ?? call?.action,
  };
}

export class Records {
  readonly #settings: GateSettings;
  readonly #sinks: GateSink[];
  readonly #log: Log;
  readonly #capacity: number;
  readonly #notes: Note[] = [];
  #oldest = 0;

  constructor(settings: GateSettings, defaultCapacity: number, log: Log) {
    this.#settings = settings;
    this.#sinks = settings.audit.sinks;
    this.#log = log;
    this.#capacity = settings.audit.capacity ?? defaultCapacity;
  }

  /** Keeps a record, and gives it to sinks that nothing waits for. */
  add(note: Note): void {
    const record = this.#keep(note);
    if (record) for (const sink of this.#sinks) this.#log.notify("an audit sink", sink, record);
  }

  /** The same for required sinks. Gives why one failed, if one did. */
  async deliver(note: Note): Promise<{ error?: string }> {
    const record = this.#keep(note) as GateRecord;
    const deliveries = await Promise.allSettled(this.#sinks.map(async (sink) => sink(record)));
    const failure = deliveries.find((it) => it.status === "rejected");
    if (failure === undefined) return {};
    const error = describeError(failure.reason);
    // Any other failure comes back as the cause of a denial.
    if (isRefusal(record)) this.#log.write("error", `an audit sink failed: ${error}`);
    return { error };
  }

  /** Oldest first. */
  all(): GateRecord[] {
    const notes = this.#notes;
    return [...notes.slice(this.#oldest), ...notes.slice(0, this.#oldest)].map(format);
  }

  /** Gives the record if anything reads it. */
  #keep(note: Note): GateRecord | undefined {
    if (this.#notes.length < this.#capacity) this.#notes.push(note);
    else if (this.#capacity > 0) {
      this.#notes[this.#oldest] = note;
      this.#oldest = (this.#oldest + 1) % this.#capacity;
    }
    const { record: ruled, cause } = note.effect;
    if (cause !== null) this.#log.write("error", `${ruled.reason}: ${cause}`);
    else if (this.#settings.logsDenials && isRefusal(ruled)) {
      const action = ruled.action ?? label(note.action) ?? "a message";
      this.#log.write("warn", `refused ${action}: ${ruled.reason}`);
    }
    if (this.#sinks.length === 0 && !isTracing()) return undefined;
    const record = format(note);
    this.#log.notify("tracing", trace, record);
    return record;
  }
}

function isRefusal({ outcome }: GateRecord): boolean {
  return outcome === "deny" || outcome === "review";
}

export function format({ effect: { record }, laps, elapsedMs, ...note }: Note): GateRecord {
  const timed = (finding: GateRecord["policies"][number], at: number) =>
    laps ? { ...finding, evaluation_ms: (laps[at + 1] as number) - (laps[at] as number) } : finding;
  const own = {
    timestamp: new Date(note.unixMs ?? 0).toISOString(),
    agent_id: label(note.agentId),
    action: label(note.action),
  };
  return freeze({
    ...own,
    ...record,
    evaluation_ms: (record.evaluation_ms ?? 0) + elapsedMs,
    policies: record.policies.map(timed),
    ...(laps && !Number.isNaN(note.durationMs) && { duration_ms: note.durationMs }),
  });
}

/** A list or map is no label: it could carry arguments into the log. */
function label(value: unknown): string | null {
  return /^(string|number|bigint|boolean)$/.test(typeof value) ? String(value) : null;
}

/** Also writes a `bigint` as its digits, so that `JSON.stringify` takes the record. */
function freeze<T>(value: T): T {
  if (typeof value === "bigint") return value.toString() as T;
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return Object.freeze(value.map(freeze)) as T;
  const entries = Object.entries(value).map(([key, entry]) => [key, freeze(entry)]);
  return Object.freeze(Object.fromEntries(entries));
}
