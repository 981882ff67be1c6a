// Writes the requests of docs/agents.md and docs/identity.md. The core checks their values.

import * as check from "../check.ts";
import { toBase64 } from "../gate/base64.ts";
import type { Fields } from "../values.ts";

/** The user's options, under the core's names. */
export function fieldsOf(options: unknown, keys: readonly string[]): Fields {
  const given = Object.entries(check.options("the options", options ?? {}, keys));
  return Object.fromEntries(
    given.map(([key, value]) => [key.replace(/[A-Z]/g, (it) => `_${it.toLowerCase()}`), value]),
  );
}

/** What goes with `gate.agents` and with `identity`. */
export function requestOf(op: string, fields: Fields): Fields {
  const random = toBase64(crypto.getRandomValues(new Uint8Array(64)));
  return { request: { ...fields, op }, random };
}
