import { describeError, PolicyLoadError } from "./errors.ts";
import type {
  Bindings,
  BindingsFactory,
  Config,
  Limits,
  Loaded,
  RawExports,
  Reply,
  Verdict,
} from "./platform.ts";
import type { Writer } from "./wire.ts";

/**
 * One WebAssembly instance, which holds one loaded engine. The garbage collector frees it.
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
    const bytes = writer.front();
    // Growing the memory empties every view of it, so this test catches that as well.
    if (this.#input.length < bytes.length) {
      const size = writer.bytes.length;
      const address = this.#exports.reserve(size) >>> 0;
      this.#input = new Uint8Array(this.#exports.memory.buffer, address, size);
    }
    this.#input.set(bytes);
    return this.#decide(writer.length);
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
