import { describeError } from "../errors.ts";
import { MAX_TIMEOUT_MS } from "../options.ts";
import type { Fields } from "../values.ts";
import type { Effect, Finish, Intent } from "./bindings.ts";
import { edited, editedCall } from "./copy.ts";
import type { Advanced } from "./core.ts";
import { PolicyDeniedError } from "./denied.ts";
import { exchange, type Framed, type SessionState } from "./frame.ts";
import type { Host, Listener } from "./host.ts";
import { Patience } from "./patience.ts";
import { type Asked, answer } from "./questions.ts";
import { type Note, noteOf } from "./records.ts";
import { fetchFor } from "./shared-state.ts";
import type { Call, GateDecision, Store } from "./types.ts";

interface Event {
  name: string;
  more?: Fields | undefined;
  /** What it came of. If the core has stopped that, the event is dropped. */
  of?: Patience | undefined;
}

const NO_NOTICES: unknown[] = [];
const WAKE: Event = { name: "wake" };
const TIMER: Event = { name: "timer" };

const ignore = () => {};

/** Ids count up from a random start, so that processes which share a store do not clash. */
let lastId = 0;

function nextId(): number {
  // Workers give no randomness while a module loads.
  lastId ||= 1 + Math.floor(Math.random() * 2 ** 52);
  return ++lastId;
}

/** Sends one call's events to the core, one at a time, and carries out the effects. */
export class OpenCall implements Framed, Listener {
  readonly id = nextId();
  readonly host: Host;
  readonly intent: Intent;
  readonly session: SessionState | undefined;
  call: Fields | null = null;
  result: unknown;
  opening: Fields | undefined;
  isPositional = false;
  wantsFields = false;
  ticket: Advanced["ticket"] = null;
  previous: Listener | undefined;
  next: Listener | undefined;
  keys: Advanced["keys"];
  notices = NO_NOTICES;
  /** The tool's own error, or why the caller gave up. */
  error: unknown;
  /** The call and the result as the core last allowed them, and the step that did. */
  allowedCall: Fields | undefined;
  allowedResult: unknown;
  last: Advanced | undefined;
  /** Its latest record. */
  note: Note | undefined;
  onRun: (positional: boolean, work: Patience) => void = ignore;
  onRelease: (text: string, gather: number) => void = ignore;
  onFinish: (finish: Finish) => void = ignore;

  readonly #events: Event[] = [];
  #isBusy = false;
  #isOver = false;
  /** A `run` effect that waits for the call's notices to be heard. */
  #run: { positional: boolean } | undefined;
  #work: Patience | undefined;
  /** The question or the sinks that it waits for. */
  #wait: Patience | undefined;
  #asked: Asked | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #dueMs = Number.NaN;
  #isDue = false;

  constructor(host: Host, intent: Intent, session: SessionState | undefined) {
    this.host = host;
    this.intent = intent;
    this.session = session;
  }

  /** A call that `read` cannot make is still opened, so that its refusal is recorded. */
  open(read: (call: this) => Fields | null): void {
    let first = WAKE;
    try {
      this.call = read(this);
    } catch (error) {
      first = faultOf("cannot read the call", error);
    }
    this.host.add(this);
    this.#push(first);
  }

  send(name: string, more?: Fields, of?: Patience): void {
    if (!of?.hasEnded) this.#push({ name, more, of });
  }

  concerns(notice: unknown): unknown {
    return exchange(this, "wake", { concerns: true, notices: [notice] }, 0).step.value;
  }

  hear(notice: unknown): void {
    this.notices = [...this.notices, notice];
    this.#pump();
  }

  decisionOf<C = Call>({ decision }: Finish): GateDecision<C> {
    return {
      allowed: decision.allowed,
      action: decision.action,
      matchedRule: decision.matched_rule,
      policyName: decision.policy_name,
      reason: decision.reason,
      backend: decision.backend,
      error: decision.error,
      outcome: decision.outcome,
      call: decision.call ? (this.allowedCall as C) : null,
      result: decision.result ? this.allowedResult : null,
      preferred: decision.preferred,
      review: decision.review,
    };
  }

  errorOf(finish: Finish): unknown {
    return finish.status === "refused"
      ? new PolicyDeniedError(this.decisionOf(finish))
      : this.error;
  }

  #push(event: Event): void {
    this.#events.push(event);
    this.#pump();
  }

  #pump(): void {
    if (this.#isBusy) return;
    this.#isBusy = true;
    while (!this.#isOver) {
      const event =
        this.#events.shift() ?? (this.notices.length > 0 ? WAKE : this.#isDue ? TIMER : undefined);
      if (event === undefined) {
        if (this.#run === undefined) break;
        this.#start(this.#run);
      } else if (!event.of?.hasEnded) {
        if (event.of === this.#wait) this.#wait = undefined;
        if (event.of === this.#work) this.#work = undefined;
        const started = performance.now();
        const advanced = exchange(this, event.name, event.more, started);
        if (advanced.fetch) return void this.#fetch(advanced, event, started);
        this.#accept(advanced, started);
      }
    }
    this.#isBusy = false;
    this.#setTimer();
  }

  async #fetch(first: Advanced, { name, more }: Event, started: number): Promise<void> {
    const store = this.host.settings.store as Store;
    let [advanced, sentAt] = [first, started];
    while (advanced.fetch) {
      advanced = await fetchFor(advanced, store, (fetched) => {
        sentAt = performance.now();
        return exchange(this, name, { ...more, ...fetched }, sentAt);
      });
    }
    this.#accept(advanced, started, sentAt);
    this.#isBusy = false;
    this.#pump();
  }

  /** Set only once nothing more can be done at once, since most calls then need none. */
  #setTimer(): void {
    if (this.#timer !== undefined || Number.isNaN(this.#dueMs)) return;
    const leftMs = Math.ceil(this.#dueMs - performance.now());
    const fire = () => {
      this.#timer = undefined;
      this.#isDue = leftMs <= MAX_TIMEOUT_MS;
      this.#pump();
    };
    this.#timer = setTimeout(fire, Math.min(Math.max(leftMs, 0), MAX_TIMEOUT_MS));
  }

  #accept(advanced: Advanced, started: number, sentAt = started): void {
    const { step } = advanced;
    if (this.#timer !== undefined) clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#isDue = false;
    this.#dueMs = sentAt + advanced.timerMs;
    if (advanced.heard > 0) this.notices = this.notices.slice(advanced.heard);
    this.ticket = advanced.ticket ?? this.ticket;
    this.keys = advanced.keys;
    this.last = advanced;
    try {
      if (step.call_edits) this.allowedCall = editedCall(this.call, step, this.session?.fields);
      if (step.result_edits) this.allowedResult = edited(this.result, step.result_edits);
    } catch (error) {
      this.#events.unshift(faultOf("cannot rewrite the call", error));
      return;
    }
    for (const effect of step.effects) this.#carryOut(effect, advanced, started);
  }

  #carryOut(effect: Effect, advanced: Advanced, started: number): void {
    const { host } = this;
    switch (effect.type) {
      case "record": {
        const owner = effect.is_sessions_agent ? this.session?.fields : this.call;
        const note = noteOf(effect, started, advanced, owner, this.call);
        this.note = note;
        if (effect.wait) this.#await("recorded", () => host.records.deliver(note));
        else host.records.add(note);
        break;
      }
      case "run":
        this.#run = effect;
        this.#work = new Patience();
        break;
      case "finish":
        this.#isOver = true;
        host.remove(this);
        this.onFinish(effect);
        break;
      case "ask":
        this.#await("answer", (wait) => answer(effect, host, wait, this.#listeners()));
        break;
      case "release":
        this.onRelease(effect.text, effect.gather);
        break;
      case "stop":
        this.#stop(effect.why, effect.reason);
        break;
      case "wake":
        this.#events.unshift(WAKE);
        break;
      case "emit":
        host.emit(effect.event);
        break;
      case "ended": {
        const { policy, call_id, call_outcome } = effect;
        const tell = () => this.#listeners().get(policy)?.ended?.(call_id, call_outcome);
        host.log.notify(`the \`ended\` of ${policy}`, tell, undefined);
      }
    }
  }

  #listeners(): Asked {
    this.#asked ??= new Map();
    return this.#asked;
  }

  #stop(why: string, reason: string): void {
    const error = why === "timeout" ? new DOMException(reason, "TimeoutError") : new Error(reason);
    // A stream outlives a question about it that times out.
    const waits = [this.#wait, why === "timeout" && this.#wait ? undefined : this.#work];
    this.#wait = this.#run = undefined;
    for (const wait of waits) wait?.end(error);
  }

  #start({ positional }: { positional: boolean }): void {
    this.#run = undefined;
    this.onRun(positional, this.#work as Patience);
  }

  #await(name: string, begin: (wait: Patience) => Promise<Fields>): void {
    const wait = new Patience();
    this.#wait = wait;
    begin(wait).then((more) => this.send(name, more, wait));
  }
}

function faultOf(what: string, error: unknown): Event {
  return { name: "wake", more: { fault: `${what}: ${describeError(error)}` } };
}
