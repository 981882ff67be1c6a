import { createAgents } from "../agents/agents.ts";
import * as check from "../check.ts";
import { type Instance, unwrap } from "../instance.ts";
import type { Disk, Limits, Source } from "../platform.ts";
import { isBytes, readSources, SOURCE_KEYS, type SourceOptions, type Sources } from "../sources.ts";
import type { Diagnostic } from "../types.ts";
import { Writer } from "../wire.ts";
import { toBase64 } from "./base64.ts";
import { snapshot } from "./copy.ts";
import { writeCall } from "./encode.ts";
import { createGuard } from "./guard.ts";
import { Host } from "./host.ts";
import type { GateSettings } from "./options.ts";
import { createProvider } from "./provider.ts";
import { PROVIDER } from "./provider-key.ts";
import type { PolicyEntry } from "./record-types.ts";
import { gateSource } from "./sources.ts";
import type { Gate, Session } from "./types.ts";

const OUTCOMES: unknown[] = ["admit", "transform", "prefer", "review", "deny"];

/** Puts a gate's parts together. Its methods are closures, so each works as a callback. */
export function buildGate(
  settings: GateSettings,
  first: SourceOptions,
  instantiate: () => Instance,
  disk: Disk | undefined,
): Gate {
  const host = new Host(settings, instantiate, disk);
  const { core, records, log } = host;
  const toSource = (name: string, value: unknown, limits: Limits) =>
    gateSource(name, value, limits, settings.formats);
  let diagnostics: readonly Diagnostic[] = [];

  function load(sources: Sources, swaps: Map<string, Source>): void {
    const { policies, folders } = sources;
    const loaded = core.load({ ...settings.core, policies, folders }, swaps);
    diagnostics = log.diagnostics(loaded.reports, settings.onDiagnostic);
  }

  function session(given: unknown = {}): Session {
    const fields = snapshot({ ...check.record("the session's fields", given) });
    const out = new Writer();
    out.limit = core.limits.contextBytes;
    writeCall(out, fields, true, core.limits.depth);
    const id = unwrap(
      core.use((bindings, instance) => {
        instance.send(out);
        return bindings.gate_start_session(out.length, randomId());
      }),
    );
    fields.session_id = id;
    const state = { fields, hasEnded: false };
    return {
      ...createGuard(host, state),
      id,
      async end() {
        state.hasEnded = true;
        await host.command("session.end", { id });
      },
    };
  }

  function needOwnStore(): void {
    if (settings.store) throw new TypeError("with a store of your own, the state is kept there");
  }

  load(readSources(first, { policies: [], folders: null }, disk, core.limits, toSource), new Map());
  return {
    ...createGuard(host),
    ...{ [PROVIDER]: createProvider(host) },
    session,
    agents: createAgents(host),
    saveState() {
      needOwnStore();
      return host.ask({ op: "gate.save", unix_ms: host.now() });
    },
    restoreState(state) {
      needOwnStore();
      if (typeof state !== "string" && !isBytes(state)) {
        throw check.mistyped("the saved state", "a string or a Uint8Array", state);
      }
      const content = isBytes(state) ? { base64: toBase64(state) } : { text: state };
      host.ask({ op: "gate.restore", saved: { name: "state", ...content }, unix_ms: host.now() });
    },
    killSwitch: {
      async arm(reason, operator) {
        await host.command("gate.arm", {
          reason: check.text("reason", reason),
          operator: check.optionalText("operator", operator),
        });
      },
      async disarm() {
        await host.command("gate.disarm");
      },
    },
    async addCost(tenant, usd) {
      if (typeof usd !== "number") throw check.mistyped("usd", "a number", usd);
      const name = check.optionalText("tenant", tenant ?? undefined);
      await host.command("gate.add_cost", { tenant: name, usd });
    },
    status: () => host.command("gate.status"),
    auditLog(query = {}) {
      const { agent_id, outcome } = check.options("the query", query, ["agent_id", "outcome"]);
      if (outcome !== undefined && !OUTCOMES.includes(outcome)) {
        throw new TypeError(`outcome must be one of ${OUTCOMES.join(", ")}`);
      }
      return records
        .all()
        .filter((record) => agent_id === undefined || record.agent_id === agent_id)
        .filter((record) => outcome === undefined || record.outcome === outcome);
    },
    decisions(limit = 100) {
      const entries: PolicyEntry[] = [];
      for (const record of records.all().reverse()) {
        if (!(entries.length < limit)) break;
        entries.push(...host.ask<PolicyEntry[]>({ op: "audit.policy_entries", record }).reverse());
      }
      return entries.slice(0, limit);
    },
    reload(options = {}) {
      const given = check.options("the options of reload", options, SOURCE_KEYS);
      const { config, swaps } = core.policies;
      const sources = readSources(given, config, disk, core.limits, toSource);
      load(sources, "policies" in given ? new Map() : swaps);
    },
    swap(name, policy) {
      const source = toSource(`swap:${check.text("name", name)}`, policy, core.limits);
      const { config, swaps } = core.policies;
      load(config, new Map(swaps).set(name, source));
    },
    dispose: () => core.dispose(),
    get diagnostics() {
      return diagnostics;
    },
  };
}

/** Not `randomUUID`, which a page served over plain HTTP lacks. */
function randomId(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(12));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}
