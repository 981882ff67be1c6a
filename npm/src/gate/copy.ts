// Copies of the user's data: to fix what a tool will get, and to carry the core's rewrites.

import { tagOf } from "../errors.ts";
import { type Fields, isObject, ListView, MapView, view } from "../values.ts";
import type { Edit, Step } from "./bindings.ts";

/** A little past what the core reads, so that it is the core that sets the limit. */
const MAX_DEPTH = 70;
const MAX_PARTS = 4_000_000;

/**
 * Copies data, so that neither a getter nor a later change can make the tool get other values than
 * the gate saw. An instance of a class cannot be copied, and is kept. Throws for a cycle.
 */
export function snapshot<T>(value: T): T {
  return isObject(value) ? (copy(value, MAX_DEPTH, { parts: MAX_PARTS }) as T) : value;
}

function copy(value: object, levelsLeft: number, left: { parts: number }): unknown {
  const prototype = Object.getPrototypeOf(value);
  const isList = Array.isArray(value);
  left.parts -= isList ? value.length + 1 : 1;
  if (levelsLeft === 0 || left.parts < 0) throw new RangeError("it is circular, or too large");
  if (prototype === Object.prototype || prototype === null) {
    const fields: Fields = { ...value };
    for (const key of Object.keys(fields)) {
      const item = fields[key];
      if (isObject(item)) fields[key] = copy(item, levelsLeft - 1, left);
    }
    return fields;
  }
  const inner = (item: unknown) => (isObject(item) ? copy(item, levelsLeft - 1, left) : item);
  if (isList) return prototype === Array.prototype ? value.map(inner) : value;
  if (prototype === Set.prototype) return new Set(Array.from(value as Set<unknown>, inner));
  if (prototype === Map.prototype) {
    return new Map(Array.from(value as Map<unknown, unknown>, ([key, item]) => [key, inner(item)]));
  }
  if (prototype === Date.prototype) return new Date(value as Date);
  // A Buffer's own `slice` shares its bytes.
  return value instanceof Uint8Array ? Uint8Array.prototype.slice.call(value) : value;
}

/** A copy with the edits made. Whatever they do not touch is the same value as before. */
export function edited<T>(value: T, edits: Edit[]): T {
  return edits.length === 0 ? value : (edit(value, edits, 0) as T);
}

/** The call that a step stands for. Where the core chose a session's value, that very value stands. */
export function editedCall(call: Fields | null, step: Step, session: Fields | undefined): Fields {
  const child = (value: unknown, key: string) => (view(value) as MapView).source[key];
  const borrowed = (step.borrowed ?? []).map((path): Edit => [path, path.reduce(child, session)]);
  return edited(call, [...(step.call_edits ?? []), ...borrowed]) as Fields;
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
