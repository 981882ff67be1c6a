import assert from "node:assert/strict";
import { createGate, PolicyDeniedError } from "gatelatch";

/** A gate, its clock, and the lines that it has logged. */
export async function start(policies, options) {
  const time = { now: Date.parse("2026-03-02T12:00:00Z") };
  const lines = [];
  const logger = { warn: (line) => lines.push(line), error: (line) => lines.push(line) };
  const gate = await createGate({ policies, logger, clock: () => time.now, ...options });
  return { gate, time, lines };
}

/** A chain of one policy, which is named after its type. */
export function chain(type, config, more) {
  return { policies: [{ name: type, type, config, ...more }] };
}

/** A rule document that allows whatever its one rule, named "hit", does not match. */
export function rule(action, field, operator, value) {
  const rules = [{ name: "hit", action, condition: { field, operator, value } }];
  return { name: "rules", rules, defaults: { action: "allow" } };
}

/** The `PolicyDeniedError` that a call rejects with. */
export async function denied(call, reason = /./) {
  const error = await call.then(
    () => assert.fail("it was not refused"),
    (error) => error,
  );
  assert.ok(error instanceof PolicyDeniedError, error);
  assert.match(error.message, reason);
  return error;
}

/** A tool that must not run. Its error is no `PolicyDeniedError`, so `denied` notices. */
export const never = () => assert.fail("the tool ran");

export const echo = (...parameters) => parameters;

export const forever = () => new Promise(() => {});

/** Lets every pending callback run. Mock timers leave this one alone. */
export const turn = () => new Promise(setImmediate);

export function deferred() {
  const it = {};
  it.promise = new Promise((resolve) => {
    it.resolve = resolve;
  });
  return it;
}

export async function activeSlots(gate) {
  return (await gate.status()).policies.find((policy) => policy.slots).slots.active;
}

/** A generator of whole numbers under a bound, which gives the same ones in every run. */
export function seeded(seed) {
  let state = seed;
  return (bound) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  };
}

/** A store that answers late and out of order, and retries when another writer got in first. */
export function slowStore() {
  const entries = new Map();
  const random = seeded(1);
  return {
    entries,
    async update(keys, change) {
      for (;;) {
        const values = keys.map((key) => entries.get(key));
        const writes = change(values);
        for (let wait = random(3); wait >= 0; wait--) await turn();
        if (keys.some((key, at) => entries.get(key) !== values[at])) continue;
        for (const { key, value } of writes) {
          if (value === null) entries.delete(key);
          else entries.set(key, value);
        }
        return;
      }
    },
  };
}
