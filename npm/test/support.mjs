import assert from "node:assert/strict";
import { createEngine } from "gatelatch";

/** A policy that allows everything but what one rule, named "hit", denies. */
export function denying(field, operator, value) {
  return {
    name: "test",
    rules: [{ name: "hit", action: "deny", condition: { field, operator, value } }],
    defaults: { action: "allow" },
  };
}

export const noShell = denying("tool_name", "eq", "shell");

/** An engine, and the lines that it has logged. */
export async function start(options) {
  const warnings = [];
  const errors = [];
  const logger = { warn: (line) => warnings.push(line), error: (line) => errors.push(line) };
  return { engine: await createEngine({ logger, ...options }), warnings, errors };
}

export function assertErrorDeny(decision) {
  assert.deepEqual(decision, {
    allowed: false,
    action: "deny",
    matchedRule: null,
    policyName: null,
    reason: "Policy evaluation error — access denied (fail closed)",
    backend: null,
    error: true,
  });
}

/** Checks that an engine with `noShell` still tells one call from another. */
export function assertHealthy(engine) {
  assert.equal(engine.evaluate({ tool_name: "shell" }).matchedRule, "hit");
  assert.equal(engine.evaluate({ tool_name: "search" }).allowed, true);
}

export function fail() {
  throw new Error("broken on purpose");
}
