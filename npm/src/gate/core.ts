import { describeError, PolicyLoadError } from "../errors.ts";
import { describeTrap, type Instance, toPlain, unwrap } from "../instance.ts";
import type { Config, Limits, Source } from "../platform.ts";
import type { Writer } from "../wire.ts";
import type { GateBindings, Prepared, Response, Step } from "./bindings.ts";
import { bindingsOf, responseOf } from "./bindings.ts";
import type { GateSettings } from "./options.ts";
import type { CustomPolicy, CustomType } from "./policy-types.ts";

type Figures = [number, number, number, number, number, number, number, number];

const NO_NUMBERS: [number, number] = [Number.NaN, Number.NaN];

/** What one successful load made. */
export interface Policies extends Prepared {
  config: Config;
  swaps: Map<string, Source>;
  customs: Map<string, CustomPolicy>;
}

/** A step, with what is not the same for all the calls that share it. A number that is absent is NaN. */
export class Advanced {
  readonly step: Step;
  readonly unixMs: number;
  ticket: string | [number, number] | null = null;
  timerMs = Number.NaN;
  durationMs = Number.NaN;
  trust = Number.NaN;
  /** Only a notice with one of these keys, or with the key 0, can stop the call. */
  keys: number[] | undefined;
  /** The clock's readings before the first policy, and after each. */
  laps: number[] | undefined;
  writes: Response["writes"];
  /** How many of the call's notices went with the event. */
  heard = 0;
  /** If the core has kept the call: its `epoch` at the time. */
  keptIn = -1;

  constructor(step: Step, unixMs: number) {
    this.step = step;
    this.unixMs = unixMs;
  }

  get fetch() {
    return this.step.fetch;
  }

  get timeout_ms() {
    return this.step.timeout_ms;
  }
}

/** Keeps a gate loaded in a WebAssembly instance. Whatever goes wrong here is thrown. */
export class GateCore {
  readonly limits: Limits;
  /** It grows when the instance drops what it kept of calls: at a commit, or a trap. */
  epoch = 0;
  #laps: number[] = [];
  readonly #settings: GateSettings;
  readonly #instantiate: () => Instance;
  readonly #clock = {
    lap: () => {
      const now = performance.now();
      this.#laps.push(now);
      return now;
    },
  };
  /** Null from a trap until the next use. */
  #instance: Instance | null;
  /** Null until the first load, and once disposed. */
  #policies: Policies | null = null;
  /** By number. */
  #steps: Step[] = [];
  #figures = new Float64Array(0);
  #memo: unknown;
  #isLoading = false;

  constructor(settings: GateSettings, instantiate: () => Instance) {
    this.#settings = settings;
    this.#instantiate = instantiate;
    this.#instance = instantiate();
    this.limits = this.#instance.limits;
  }

  get policies(): Policies {
    if (this.#policies === null) throw new Error("the gate has been disposed");
    return this.#policies;
  }

  load(config: Config, swaps: Map<string, Source>): Policies {
    if (this.#isLoading) throw new Error("the gate is loading already");
    this.#isLoading = true;
    try {
      const instance = this.#live();
      const prepared = this.#prepare(instance, config, swaps);
      const customs = new Map(prepared.customPolicies.map((it) => [it.name, this.#build(it)]));
      if (instance !== this.#instance) throw new Error("the gate was stopped while it loaded");
      this.#commit();
      this.#policies = { ...prepared, config, swaps, customs };
      return this.#policies;
    } finally {
      this.#isLoading = false;
    }
  }

  dispose(): void {
    this.#policies = this.#instance = null;
  }

  /** `request` is JSON. */
  send(request: string): Response {
    return this.#read(this.use((bindings) => bindings.send(request)));
  }

  advance(
    frame: Writer,
    { id, ticket }: { id: number; ticket: Advanced["ticket"] },
    flags: number,
    unixMs: number,
    steadyMs: number,
  ): Advanced {
    const instance = this.#live();
    try {
      const bindings = bindingsOf(instance);
      instance.send(frame);
      this.#laps = [];
      const numbers = Array.isArray(ticket) ? ticket : NO_NUMBERS;
      const { length } = frame;
      const number = bindings.gate_advance(
        length,
        id,
        flags,
        unixMs,
        steadyMs,
        numbers[0],
        numbers[1],
      );
      const isKnown = number >= 0 && number < this.#steps.length;
      const step = isKnown ? (this.#steps[number] as Step) : this.#read(bindings.gate_step());
      const advanced = new Advanced(step, unixMs);
      if (number >= 0) {
        this.#steps[number] = step;
        advanced.laps = this.#laps;
      }
      // Growing the memory empties every view of it.
      if (this.#figures.length === 0) {
        this.#figures = new Float64Array(instance.memory, bindings.gate_figures() >>> 0, 8);
      }
      const figures = this.#figures as unknown as Figures;
      if (step.ticket) {
        advanced.ticket = step.ticket === true ? [figures[0], figures[1]] : step.ticket;
        advanced.keys = [figures[2], figures[3]];
        advanced.timerMs = figures[4];
        if (figures[7] === 1) advanced.keptIn = this.epoch;
      }
      advanced.durationMs = figures[5];
      advanced.trust = figures[6];
      if (this.#settings.store) advanced.writes = responseOf(bindings.gate_writes());
      return advanced;
    } catch (trap) {
      throw this.#discard(trap);
    }
  }

  /** `action` must run none of the user's code, since all that it throws is taken for a trap. */
  use<T>(action: (bindings: GateBindings, instance: Instance) => T): T {
    const instance = this.#live();
    try {
      return action(bindingsOf(instance), instance);
    } catch (trap) {
      throw this.#discard(trap);
    }
  }

  #read(given: unknown): Step {
    const response = responseOf<Step>(given);
    this.#memo = response.memo ?? this.#memo;
    return response;
  }

  #prepare(instance: Instance, config: Config, swaps: Map<string, Source>, memo?: unknown) {
    const others = JSON.stringify({ ...this.#settings.gate, memo });
    const [names, files] = [[...swaps.keys()], [...swaps.values()]];
    let reply: ReturnType<GateBindings["gate_prepare"]>;
    try {
      reply = bindingsOf(instance).gate_prepare(config, names, files, others, this.#clock);
    } catch (cause) {
      throw new PolicyLoadError(this.#discard(cause).message, [], { cause });
    }
    return unwrap(reply);
  }

  #commit(): void {
    this.#read(this.use((bindings) => bindings.gate_commit()));
    this.#steps = [];
    this.epoch++;
    this.#figures = new Float64Array(0);
  }

  #build({ name, kind, config }: Prepared["customPolicies"][number]): CustomPolicy {
    try {
      const create = this.#settings.types.get(kind) as CustomType;
      const policy = create(toPlain(config) as Record<string, unknown>, { name });
      if (typeof policy !== "function") throw new TypeError("its type must return a function");
      return policy;
    } catch (cause) {
      const message = `the policy ${JSON.stringify(name)} cannot be built: ${describeError(cause)}`;
      throw new PolicyLoadError(message, [], { cause });
    }
  }

  /** The instance, made anew from the kept sources if the last one trapped. */
  #live(): Instance {
    if (this.#instance !== null) return this.#instance;
    const { config, swaps } = this.policies;
    const instance = this.#instantiate();
    this.#prepare(instance, config, swaps, this.#memo);
    this.#instance = instance;
    this.#commit();
    return instance;
  }

  #discard(cause: unknown): Error {
    this.#instance = null;
    this.epoch++;
    return new Error(describeTrap(cause), { cause });
  }
}
