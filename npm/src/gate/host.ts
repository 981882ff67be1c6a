import { describeError } from "../errors.ts";
import type { Instance } from "../instance.ts";
import { Log } from "../log.ts";
import { toJson } from "../plan/json.ts";
import type { Disk } from "../platform.ts";
import type { Fields } from "../values.ts";
import { type Response, valueIn } from "./bindings.ts";
import { GateCore } from "./core.ts";
import type { GateSettings } from "./options.ts";
import { Patience } from "./patience.ts";
import type { GateEvent } from "./record-types.ts";
import { type Note, noteOf, Records } from "./records.ts";
import { type Fetched, fetchFor } from "./shared-state.ts";
import type { Store } from "./types.ts";

/** The times that a `Date` can hold. */
const MAX_UNIX_MS = 8.64e15;

/** A call that is open. */
export interface Listener {
  /** The calls that were opened before and after it. */
  previous: Listener | undefined;
  next: Listener | undefined;
  /** The keys of the notices that could stop it, once the core has said. */
  readonly keys: number[] | undefined;
  /** What the core says of it as a step of a killed agent, or null if it would go on. */
  concerns(notice: unknown): unknown;
  hear(notice: unknown): void;
}

/** What all the calls and commands of one gate share. */
export class Host {
  readonly settings: GateSettings;
  readonly disk: Disk | undefined;
  readonly log: Log;
  readonly core: GateCore;
  readonly records: Records;
  /** The last of the open calls. Adding each to a `Set` would cost a tenth of its time. */
  #newest: Listener | undefined;

  constructor(settings: GateSettings, instantiate: () => Instance, disk: Disk | undefined) {
    this.settings = settings;
    this.disk = disk;
    this.log = new Log(settings.logger);
    this.core = new GateCore(settings, instantiate);
    this.records = new Records(settings, this.core.limits.auditEntries, this.log);
  }

  add(call: Listener): void {
    call.previous = this.#newest;
    if (this.#newest) this.#newest.next = call;
    this.#newest = call;
  }

  remove(call: Listener): void {
    const { previous, next } = call;
    if (previous) previous.next = next;
    if (next) next.previous = previous;
    else this.#newest = previous;
    call.previous = call.next = undefined;
  }

  now(): number {
    const now: unknown = this.settings.clock();
    if (typeof now === "number" && Math.abs(now) <= MAX_UNIX_MS) return Math.trunc(now);
    throw new TypeError("the clock must give milliseconds since 1970");
  }

  /** For the record of a fault, which may be the clock's. */
  nowIfKnown(): number {
    try {
      return this.now();
    } catch {
      return Date.now();
    }
  }

  /** Sends a request that needs no store. */
  ask<T>(request: Fields): T {
    const response = this.core.send(JSON.stringify(request));
    this.announce(response);
    return valueIn(response, Error);
  }

  /**
   * Gives a command's value, once every required sink has its record. With the store in memory, it
   * takes effect before this returns.
   */
  async command<T>(op: string, fields: Fields = {}, steps?: unknown[]): Promise<T> {
    const started = performance.now();
    const own = toJson(op, { ...fields, op }).slice(0, -1);
    const sendAt = (unix_ms: number, more: Fields | undefined) =>
      this.core.send(`${own},${JSON.stringify({ ...more, unix_ms }).slice(1)}`);
    const send = (fetched?: Fetched) => {
      try {
        return sendAt(this.now(), fetched);
      } catch (error) {
        // The core goes on only with a command that stops calls.
        const response = sendAt(this.nowIfKnown(), { ...fetched, fault: describeError(error) });
        if (response.error && !response.notice) throw error;
        return response;
      }
    };
    let response = send();
    this.announce(response, steps);
    while (response.fetch) {
      response = await fetchFor(response, this.settings.store as Store, send);
      this.announce(response, steps);
    }
    const value = valueIn<T>(response, TypeError);
    const deliveries: Promise<void>[] = [];
    for (const effect of response.effects ?? []) {
      if (effect.type === "emit") this.emit(effect.event);
      if (effect.type !== "record") continue;
      const note = noteOf(effect, started);
      if (effect.wait) deliveries.push(this.#deliver(note, response.timer_ms as number));
      else this.records.add(note);
    }
    await Promise.all(deliveries);
    return value;
  }

  async #deliver(note: Note, timeoutMs: number): Promise<void> {
    const { error } = await new Patience()
      .for(this.records.deliver(note), timeoutMs)
      .catch((cause: Error) => ({ error: cause.message }));
    if (error) throw new Error(`the command was carried out, but an audit sink failed: ${error}`);
  }

  /** Hands a response's notice to the open calls. Those that it stops are added to `steps`. */
  announce({ notice }: Response, steps?: unknown[]): void {
    if (!notice || !this.#newest) return;
    // Asking the core about each of many thousand calls would hold up a kill.
    const key = this.core.use((bindings) => bindings.gate_notice_key(JSON.stringify(notice)));
    const calls: Listener[] = [];
    for (let call: Listener | undefined = this.#newest; call; call = call.previous) {
      if (key === 0 || (call.keys?.includes(key) ?? true)) calls.push(call);
    }
    for (const call of calls.reverse()) {
      const step = steps && call.concerns(notice);
      if (step) steps.push(step);
      call.hear(notice);
    }
  }

  emit(event: GateEvent): void {
    const { onEvent } = this.settings;
    if (onEvent) this.log.notify("onEvent", onEvent, event);
  }
}
