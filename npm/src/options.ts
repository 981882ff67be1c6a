import type { AuditSettings } from "./audit.ts";
import type { BackendSettings } from "./backends.ts";
import * as check from "./check.ts";
import type { Config, Conflict } from "./platform.ts";
import { SOURCE_KEYS, type SourceOptions, type Sources } from "./sources.ts";
import type { AuditSink, Backend, Diagnostic, Logger } from "./types.ts";
import { type Fields, isObject } from "./values.ts";

const DEFAULT_TIMEOUT_MS = 5000;
/** `setTimeout` fires at once for anything longer. */
export const MAX_TIMEOUT_MS = 2 ** 31 - 1;
const MAX_AUDIT_CAPACITY = 1_000_000;

export const ENGINE_KEYS = [
  ...SOURCE_KEYS,
  "strategy",
  "lockRoot",
  "strict",
  "asciiPatterns",
  "backends",
  "audit",
  "onDiagnostic",
  "logger",
  "wasm",
] as const;

/** The options of an engine, checked. The sources are checked as they are read. */
export interface Settings {
  core: Omit<Config, keyof Sources> & { backends: BackendSettings[] };
  audit: AuditSettings;
  onDiagnostic: ((diagnostic: Diagnostic) => unknown) | undefined;
  logger: Logger;
}

export function engineOptions(value: unknown): {
  settings: Settings;
  sources: SourceOptions;
  wasm: unknown;
} {
  const given = check.options("the options", value, ENGINE_KEYS);
  const { backends = [], audit = [], onDiagnostic, logger = console } = given;
  const settings: Settings = {
    core: {
      backends: check.list("backends", backends, backendSettings),
      strategy: check.optionalText("strategy", given.strategy),
      strict: check.flag("strict", given.strict),
      lockRoot: check.flag("lockRoot", given.lockRoot),
      asciiPatterns: check.flag("asciiPatterns", given.asciiPatterns),
    },
    audit: auditSettings(audit),
    onDiagnostic:
      onDiagnostic === undefined ? undefined : check.callback("onDiagnostic", onDiagnostic),
    logger: checkLogger(logger),
  };
  return { settings, sources: given, wasm: given.wasm };
}

export function conflictOptions(value: unknown): { conflict: Conflict; wasm: unknown } {
  const given = check.options("the options", value, ["strategy", "candidates", "wasm"]);
  const candidates = check.list("candidates", given.candidates, (name, candidate) => {
    const keys = ["ruleName", "action", "priority", "scope"] as const;
    const { ruleName, action, priority = 0, scope } = check.options(name, candidate, keys);
    const max = Number.MAX_SAFE_INTEGER;
    return {
      ruleName: check.text(`${name}.ruleName`, ruleName),
      action: check.text(`${name}.action`, action),
      priority: check.integer(`${name}.priority`, priority, -max, max),
      scope: check.optionalText(`${name}.scope`, scope),
    };
  });
  const strategy = check.optionalText("strategy", given.strategy);
  return { conflict: { strategy, candidates }, wasm: given.wasm };
}

function backendSettings(name: string, value: unknown): BackendSettings {
  if (!isObject(value)) throw check.mistyped(name, "an object with name and evaluate", value);
  const given = check.record(name, value);
  // A backend may keep state of its own, so only keys that look like ours are refused.
  for (const key of Object.keys(given)) {
    if (/^(timeout(_?ms)?|fall_?through)$/i.test(key) && !/^(timeoutMs|fallThrough)$/.test(key)) {
      throw new TypeError(`unknown key "${key}" in ${name}; write timeoutMs or fallThrough`);
    }
  }
  const evaluate = check.callback<Backend["evaluate"]>(
    `${name}.evaluate`,
    (value as Fields).evaluate,
  );
  const { timeoutMs = DEFAULT_TIMEOUT_MS } = given;
  return {
    name: check.text(`${name}.name`, given.name),
    evaluate: evaluate.bind(value),
    timeoutMs: check.integer(`${name}.timeoutMs`, timeoutMs, 1, MAX_TIMEOUT_MS),
    fallThrough: check.flag(`${name}.fallThrough`, given.fallThrough),
  };
}

function auditSettings(value: unknown): AuditSettings {
  const shorthand = typeof value === "function" || Array.isArray(value);
  const {
    sinks = [],
    includeContext,
    capacity,
  } = check.options("audit", shorthand ? { sinks: [value].flat() } : value, [
    "sinks",
    "includeContext",
    "capacity",
  ]);
  return {
    sinks: check.list("audit.sinks", sinks, check.callback<AuditSink>),
    includeContext: check.flag("audit.includeContext", includeContext),
    capacity:
      capacity === undefined
        ? undefined
        : check.integer("audit.capacity", capacity, 0, MAX_AUDIT_CAPACITY),
  };
}

function checkLogger(value: unknown): Logger {
  const logger = value as Logger | null;
  check.callback("logger.warn", logger?.warn);
  check.callback("logger.error", logger?.error);
  return logger as Logger;
}
