// A context as a backend is told it: what rules would see, or an error. `JSON.stringify` would make
// a Map `{}` and NaN `null`, and either could slip past a deny.

import { tagOf } from "../errors.ts";
import { isObject, ListView, MapView, view } from "../values.ts";
import { MIB } from "./reply.ts";

export type Data = null | boolean | number | bigint | string | Data[] | DataMap;
export type DataMap = Map<string, Data>;

const MAX_DEPTH = 64;
const MAX_SIZE = 16 * MIB;
const ITEM_SIZE = 8;
const strictUtf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

export function contextData(context: unknown): DataMap {
  let size = 0;

  // Counted on the way, since a small value can hold the same large one many times.
  function spend(amount: number): void {
    size += amount;
    if (size > MAX_SIZE) throw new RangeError(`the context is over ${MAX_SIZE / MIB} MiB`);
  }

  function text(value: string): string {
    spend(value.length);
    return value.replace(/\p{Surrogate}/gu, "\ufffd");
  }

  function read(value: unknown, depth: number): Data {
    if (depth > MAX_DEPTH) {
      throw new RangeError(`the context has a cycle, or over ${MAX_DEPTH} levels`);
    }
    spend(ITEM_SIZE);
    const isBytes = isObject(value) && ArrayBuffer.isView(value) && tagOf(value) === "Uint8Array";
    const seen = isBytes ? strictUtf8.decode(value as Uint8Array) : view(value);
    if (seen instanceof ListView) return Array.from(seen.items, (item) => read(item, depth + 1));
    if (seen instanceof MapView) return readMap(seen, depth);
    if (typeof seen === "number" && !Number.isFinite(seen)) {
      throw new TypeError(`${seen} is not data`);
    }
    return typeof seen === "string" ? text(seen) : (seen ?? null);
  }

  function readMap({ keys, source }: MapView, depth: number): DataMap {
    const map: DataMap = new Map();
    for (const key of keys) {
      const value = source[key];
      if (value === undefined) continue;
      const name = text(key);
      if (map.has(name)) throw new TypeError("two keys differ only in lone surrogates");
      map.set(name, read(value, depth + 1));
    }
    return map;
  }

  const data = read(context, 0);
  if (data instanceof Map) return data;
  throw new TypeError("the context is not an object");
}
