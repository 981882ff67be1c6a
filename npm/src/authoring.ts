import * as check from "./check.ts";
import { instantiator, toPlain, unwrap } from "./instance.ts";
import { conflictOptions } from "./options.ts";
import type { Platform } from "./platform.ts";
import { policySource } from "./sources.ts";
import type {
  ConflictOptions,
  ParsedPolicy,
  PolicyDocument,
  PolicySource,
  Resolution,
  WasmOptions,
} from "./types.ts";

export interface AuthoringApi {
  /** Checks one file of rule documents, and gives them with their defaults filled in. */
  parsePolicy(source: PolicySource, options?: WasmOptions): Promise<ParsedPolicy>;
  /** Picks the winner among rules that all hold. Rejects if there are no candidates. */
  resolveConflict(options: ConflictOptions): Promise<Resolution>;
}

/** @internal Declared, its parameter would make the package's types need the DOM's. */
export function authoringApi(platform: Platform): AuthoringApi {
  return {
    async parsePolicy(source, options = {}) {
      const { wasm } = check.options("the options", options, ["wasm"]);
      const { bindings, limits } = (await instantiator(platform, wasm))();
      const parsed = unwrap(bindings.parse_policy(policySource("policy", source, limits)), Error);
      return {
        documents: toPlain(parsed.documents) as PolicyDocument[],
        yaml: parsed.yaml,
        diagnostics: parsed.reports.map((report) => report.diagnostic),
      };
    },

    async resolveConflict(options) {
      const { conflict, wasm } = conflictOptions(options);
      const { bindings } = (await instantiator(platform, wasm))();
      const resolution = unwrap(bindings.resolve_conflict(conflict));
      const { rule_name, action, priority, scope } = resolution.winner;
      return {
        winner: { ruleName: rule_name, action, priority: Number(priority), scope },
        candidatesEvaluated: Number(resolution.candidates_evaluated),
        conflictDetected: resolution.conflict_detected,
        trace: resolution.trace,
      };
    },
  };
}
