import type {
  ConflictOptions,
  Engine,
  EngineOptions,
  ParsedPolicy,
  PolicySource,
  Resolution,
  WasmOptions,
} from "./types.ts";

export interface Api {
  /**
   * Loads policies into a new engine. Rejects with a `PolicyLoadError` for a bad policy, and with
   * a `TypeError` for a bad option.
   */
  createEngine(options?: EngineOptions): Promise<Engine>;
  /** Checks one policy file, and gives its documents with their defaults filled in. */
  parsePolicy(source: PolicySource, options?: WasmOptions): Promise<ParsedPolicy>;
  /** Picks the winner among rules that all hold. Rejects if there are no candidates. */
  resolveConflict(options: ConflictOptions): Promise<Resolution>;
}
