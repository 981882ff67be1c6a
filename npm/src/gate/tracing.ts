// OpenTelemetry spans. `@opentelemetry/api` keeps its provider under a global key, so that copies
// of it can share one. Reading that key spares every bundler an import that may not resolve.

import type { GateRecord } from "./record-types.ts";

interface Span {
  setStatus(status: { code: number; message: string }): unknown;
  end(unixMs: number): void;
}

interface Tracer {
  startSpan(name: string, options: { startTime: number; attributes: object }): Span;
}

const API = Symbol.for("opentelemetry.js.api.1");
const STATUS_ERROR = 2;

const globals = globalThis as { [API]?: { trace?: { getTracer(name: string): Tracer } } };

export function isTracing(): boolean {
  return globals[API]?.trace !== undefined;
}

/** One span for each policy that ran, under whichever span is active. */
export function trace({ phase, policies, evaluation_ms }: GateRecord): void {
  const tracer = globals[API]?.trace?.getTracer("gatelatch");
  if (tracer === undefined) return;
  let startTime = Date.now() - evaluation_ms;
  for (const { name, source, version, outcome, reason, evaluation_ms } of policies) {
    const attributes = {
      "policy.name": name,
      "policy.source": source,
      "policy.version": version,
      "policy.phase": phase,
      "policy.decision": outcome,
      "policy.reason": reason,
    };
    const span = tracer.startSpan("governance.policy.evaluate", { startTime, attributes });
    if (outcome === "deny" || outcome === "error") {
      span.setStatus({ code: STATUS_ERROR, message: reason });
    }
    startTime += evaluation_ms;
    span.end(startTime);
  }
}
