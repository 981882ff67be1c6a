import { describeError, PolicyLoadError } from "./errors.ts";
import { toModule } from "./module.ts";
import type {
  Bindings,
  BindingsFactory,
  Config,
  Limits,
  Loaded,
  Platform,
  RawExports,
  Reply,
  Verdict,
} from "./platform.ts";
import type { Writer } from "./wire.ts";

/**
 * One WebAssembly instance, which holds one loaded engine or gate. The garbage collector frees it.
 * Anything that it throws is a trap, after which it must not be used again.
 */
export class Instance {
  readonly bindings: Bindings;
  readonly limits: Limits;
  readonly #exports: RawExports;
  readonly #decide: RawExports["decide"];
  #input = new Uint8Array(0);
  /** By id, fetched on first need. */
  #verdicts: (Verdict | undefined)[] = [];

  constructor(module: WebAssembly.Module, createBindings: BindingsFactory) {
    const glue = createBindings();
    const imports = { "./gatelatch_bg.js": glue as WebAssembly.ModuleImports };
    const { exports } = new WebAssembly.Instance(module, imports);
    if (typeof exports.decide !== "function") {
      throw new TypeError("`wasm` is not a Gatelatch module");
    }
    this.bindings = glue as Bindings;
    this.bindings.__wbg_set_wasm(exports);
    this.#exports = exports as unknown as RawExports;
    this.#exports.__wbindgen_start?.();
    this.#decide = this.#exports.decide;
    this.limits = this.bindings.limits();
  }

  load(config: Config): Reply<Loaded> {
    this.#verdicts = [];
    return this.bindings.load(config);
  }

  /** Returns a decision's id, or a negative number if `take_step` has something else to say. */
  decide(writer: Writer): number {
    this.send(writer);
    return this.#decide(writer.length);
  }

  /** Fills the input buffer. */
  send(writer: Writer): void {
    const bytes = writer.front();
    // Growing the memory empties every view of it, so this test catches that as well.
    if (this.#input.length < bytes.length) {
      const size = writer.bytes.length;
      const address = this.#exports.reserve(size) >>> 0;
      this.#input = new Uint8Array(this.#exports.memory.buffer, address, size);
    }
    this.#input.set(bytes);
  }

  get memory(): ArrayBuffer {
    return this.#exports.memory.buffer;
  }

  verdict(id: number): Verdict {
    return (id < this.#verdicts.length && this.#verdicts[id]) || this.#fetchVerdict(id);
  }

  #fetchVerdict(id: number): Verdict {
    // An array with gaps would turn into a hash table.
    while (this.#verdicts.length <= id) this.#verdicts.push(undefined);
    const verdict = this.bindings.decision(id);
    this.#verdicts[id] = verdict;
    return verdict;
  }
}

/** Built here and not by the core, since it is needed most when the core has trapped. */
export function errorDeny(cause: string): Verdict {
  return {
    allowed: false,
    action: "deny",
    matchedRule: null,
    policyName: null,
    reason: "Policy evaluation error — access denied (fail closed)",
    backend: null,
    error: true,
    cause,
  };
}

/** The value of a reply, or its failure as an exception. */
export function unwrap<T>(
  [kind, value]: Reply<T>,
  Invalid: ErrorConstructor | TypeErrorConstructor = TypeError,
): T {
  if (kind === "ok") return value;
  if (kind === "invalid") throw new Invalid(value);
  throw new PolicyLoadError(
    value.map((report) => report.line).join("\n"),
    value.map((report) => report.diagnostic),
  );
}

export function describeTrap(trap: unknown): string {
  return `WebAssembly stopped, perhaps for lack of memory: ${describeError(trap)}`;
}

/** `wasm` is the option of that name. */
export async function instantiator(platform: Platform, wasm: unknown): Promise<() => Instance> {
  const module = await (wasm === undefined ? platform.module() : toModule(wasm));
  return () => new Instance(module, platform.bindings);
}

/** Of what the core gives, maps become objects, and integers numbers wherever that is exact. */
export function toPlain(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(toPlain);
  if (value instanceof Map) {
    return Object.fromEntries(Array.from(value, ([key, entry]) => [key, toPlain(entry)]));
  }
  return typeof value === "bigint" && Number.isSafeInteger(Number(value)) ? Number(value) : value;
}
