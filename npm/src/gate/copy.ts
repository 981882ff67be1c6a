// Copies of the user's data: to fix what a tool will get, and to carry the core's rewrites.

import { tagOf } from "../errors.ts";
import { type Fields, isObject, isPlain, ListView, MapView, view } from "../values.ts";
import type { Edit } from "./bindings.ts";

/** A little past what the core reads, so that it is the core that sets the limit. */
const MAX_DEPTH = 70;
const MAX_PARTS = 4_000_000;

/**
 * Copies plain objects and arrays, so that neither a getter nor a later change can make the tool
 * get other values than the gate saw. Anything else is kept as it is. Throws for a cycle.
 */
export function snapshot<T>(value: T): T {
  return isObject(value) ? (copy(value, MAX_DEPTH, { parts: MAX_PARTS }) as T) : value;
}

function copy(value: object, levelsLeft: number, left: { parts: number }): unknown {
  const isList = Array.isArray(value);
  if (isList ? Object.getPrototypeOf(value) !== Array.prototype : !isPlain(value)) return value;
  left.parts -= isList ? value.length + 1 : 1;
  if (levelsLeft === 0 || left.parts < 0) throw new RangeError("it is circular, or too large");
  if (isList) {
    return value.map((item) => (isObject(item) ? copy(item, levelsLeft - 1, left) : item));
  }
  const fields: Fields = { ...value };
  for (const key of Object.keys(fields)) {
    const item = fields[key];
    if (isObject(item)) fields[key] = copy(item, levelsLeft - 1, left);
  }
  return fields;
}

/** A copy with the edits made. Whatever they do not touch is the same value as before. */
export function edited<T>(value: T, edits: Edit[]): T {
  return edits.length === 0 ? value : (edit(value, edits, 0) as T);
}

function edit(old: unknown, edits: Edit[], depth: number): unknown {
  const [path, replacement] = edits[0] as Edit;
  if (path.length === depth) return inKind(old, replacement);
  const byKey = new Map<string, Edit[]>();
  for (const each of edits) {
    const key = each[0][depth] as string;
    if (!byKey.get(key)?.push(each)) byKey.set(key, [each]);
  }
  const changed = (key: string, item: unknown) => {
    const own = byKey.get(key);
    byKey.delete(key);
    return own ? edit(item, own, depth + 1) : item;
  };
  const seen = view(old);
  if (seen instanceof ListView) {
    const items = Array.from(seen.items, (item, index) => changed(`${index}`, item));
    return old instanceof Set ? new Set(items) : items;
  }
  if (!(seen instanceof MapView)) throw new TypeError("it changed while it was being checked");
  const keys = old instanceof Map ? [...old.keys()] : seen.keys;
  const entries = keys.map((key) => [key, changed(`${key}`, seen.source[key])] as const);
  for (const key of [...byKey.keys()]) entries.push([key, changed(key, undefined)]);
  return old instanceof Map ? new Map(entries) : Object.fromEntries(entries);
}

/** Bytes are seen as text, so rewritten text goes back to bytes. */
function inKind(old: unknown, replacement: unknown): unknown {
  if (tagOf(old) !== "Uint8Array" || typeof replacement !== "string") return replacement;
  const bytes = old as Uint8Array;
  try {
    new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    throw new TypeError("bytes that are not UTF-8 cannot be rewritten");
  }
  return (bytes.constructor as Uint8ArrayConstructor).from(new TextEncoder().encode(replacement));
}
