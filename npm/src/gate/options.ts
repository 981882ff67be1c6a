import type { BackendSettings } from "../backends.ts";
import * as check from "../check.ts";
import { MAX_TIMEOUT_MS, type Settings } from "../options.ts";
import { SIGNED_ENGINE_KEYS, signedEngineOptions } from "../signing.ts";
import type { SourceOptions } from "../sources.ts";
import { type Fields, isObject } from "../values.ts";
import type { CustomType } from "./policy-types.ts";
import type { Format } from "./sources.ts";
import type { Approver, Classifier, Embedder, GateOptions, Store } from "./types.ts";

const MAX_COUNT = 2 ** 31 - 1;

const GATE_KEYS = [
  "approve",
  "approvalTimeoutMs",
  "embed",
  "classify",
  "types",
  "formats",
  "onEvent",
  "store",
  "storeCapacity",
  "state",
  "sessionIdleSeconds",
  "holdBack",
  "clock",
] as const;

export interface GateSettings extends Settings {
  /** The keys of the protocol's `gate.load`, but for the files and the engine's options. */
  gate: Fields;
  /** Whether the user gave a logger, which then hears of every denial. */
  logsDenials: boolean;
  approve: Approver | undefined;
  embed: Embedder | undefined;
  classify: Classifier | undefined;
  types: Map<string, CustomType>;
  formats: Map<string, Format>;
  onEvent: GateOptions["onEvent"];
  store: Store | undefined;
  clock: () => number;
}

export function gateOptions(value: unknown): {
  settings: GateSettings;
  sources: SourceOptions;
  wasm: unknown;
  state: unknown;
} {
  const given = check.options("the options", value, [...SIGNED_ENGINE_KEYS, ...GATE_KEYS]);
  check.notUndefined(given, ["state"]);
  const optional = <T>(key: keyof typeof given) =>
    given[key] === undefined ? undefined : check.callback<T>(key, given[key]);
  const count = (key: keyof typeof given, min: number, max = MAX_COUNT) =>
    given[key] === undefined ? undefined : check.integer(key, given[key], min, max);

  const shared: Fields = Object.fromEntries(
    SIGNED_ENGINE_KEYS.filter((key) => key in given).map((key) => [key, given[key]]),
  );
  let required: unknown;
  if (isObject(given.audit) && !Array.isArray(given.audit)) {
    const keys = ["sinks", "includeContext", "capacity", "required"] as const;
    const { required: flag, ...audit } = check.options("audit", given.audit, keys);
    [required, shared.audit] = [flag, audit];
  }
  const { settings, sources, wasm } = signedEngineOptions(shared);
  const own = {
    approve: optional<Approver>("approve"),
    embed: optional<Embedder>("embed"),
    classify: optional<Classifier>("classify"),
    onEvent: optional<GateOptions["onEvent"]>("onEvent"),
    types: functions<CustomType>("types", given.types),
    formats: functions<Format>("formats", given.formats),
    store: given.store as Store | undefined,
    clock: optional<() => number>("clock") ?? (() => Date.now()),
    logsDenials: given.logger !== undefined,
  };
  if (own.store !== undefined) check.callback("store.update", own.store?.update);
  if (own.store && given.storeCapacity !== undefined) {
    throw new TypeError("storeCapacity is for the store in memory, so leave it out with store");
  }
  const isAuditRequired = check.flag("audit.required", required);
  if (isAuditRequired && settings.audit.sinks.length === 0) {
    throw new TypeError("audit.required needs a sink in audit.sinks");
  }
  const backends: BackendSettings[] = settings.core.backends;
  const gate = {
    backends: backends.map(({ name, timeoutMs }) => ({ name, timeout_ms: timeoutMs })),
    custom_types: [...own.types.keys()],
    embedder: own.embed !== undefined,
    classifier: own.classify !== undefined,
    approver: own.approve !== undefined,
    events: own.onEvent !== undefined,
    include_context: settings.audit.includeContext,
    audit_required: isAuditRequired,
    shared_store: own.store !== undefined,
    approval_timeout_ms: count("approvalTimeoutMs", 1, MAX_TIMEOUT_MS),
    session_idle_seconds: count("sessionIdleSeconds", 1),
    hold_back: count("holdBack", 0),
    store_capacity: count("storeCapacity", 1),
  };
  return { settings: { ...settings, ...own, gate }, sources, wasm, state: given.state };
}

function functions<T>(name: string, value: unknown = {}): Map<string, T> {
  const entries = Object.entries(check.record(name, value));
  return new Map(entries.map(([key, entry]) => [key, check.callback<T>(`${name}.${key}`, entry)]));
}
