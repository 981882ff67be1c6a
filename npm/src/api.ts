import type { Api } from "./api-type.ts";
import * as check from "./check.ts";
import { EngineHost } from "./engine.ts";
import { Instance, unwrap } from "./instance.ts";
import { toModule } from "./module.ts";
import { conflictOptions, engineOptions } from "./options.ts";
import type { Platform } from "./platform.ts";
import { policySource } from "./sources.ts";
import type { PolicyDocument } from "./types.ts";

/** The package's functions, on the runtime that `platform` describes. */
export function createApi(platform: Platform): Api {
  async function instantiator(wasm: unknown): Promise<() => Instance> {
    const module = await (wasm === undefined ? platform.module() : toModule(wasm));
    return () => new Instance(module, platform.bindings);
  }

  return {
    async createEngine(options = {}) {
      const { settings, sources, wasm } = engineOptions(options);
      const host = new EngineHost(settings, sources, await instantiator(wasm), platform.disk);
      // Closures, so that a method still works when it is passed on as a callback.
      return {
        evaluate: (context) => host.evaluate(context),
        evaluateAsync: (context) => host.evaluateAsync(context),
        auditLog: () => host.auditLog(),
        reload: (options = {}) => host.reload(options),
        inspect: (path) => host.inspect(path),
        dispose: () => host.dispose(),
        get diagnostics() {
          return host.diagnostics;
        },
      };
    },

    async parsePolicy(source, options = {}) {
      const { wasm } = check.options("the options", options, ["wasm"]);
      const { bindings, limits } = (await instantiator(wasm))();
      const parsed = unwrap(bindings.parse_policy(policySource("policy", source, limits)), Error);
      return {
        documents: toPlain(parsed.documents) as PolicyDocument[],
        yaml: parsed.yaml,
        diagnostics: parsed.reports.map((report) => report.diagnostic),
      };
    },

    async resolveConflict(options) {
      const { conflict, wasm } = conflictOptions(options);
      const { bindings } = (await instantiator(wasm))();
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

/** Maps become objects, and integers become numbers wherever that is exact. */
function toPlain(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(toPlain);
  if (value instanceof Map) {
    return Object.fromEntries(Array.from(value, ([key, entry]) => [key, toPlain(entry)]));
  }
  return typeof value === "bigint" && Number.isSafeInteger(Number(value)) ? Number(value) : value;
}
