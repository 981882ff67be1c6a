// How a JavaScript object is seen as data. What cannot be seen faithfully throws: read as empty,
// it would slip past a deny rule.

import { describeType, tagOf } from "./errors.ts";

export type Fields = Record<string, unknown>;

const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

export class ListView {
  readonly items: ArrayLike<unknown>;

  constructor(items: ArrayLike<unknown>) {
    this.items = items;
  }
}

/** Names the entries without reading them, so that a getter runs only if a rule needs it. */
export class MapView {
  readonly keys: string[];
  readonly source: Fields;

  constructor(keys: string[], source: object) {
    this.keys = keys;
    this.source = source as Fields;
  }
}

export type View = ListView | MapView | string | number | bigint | boolean | null | undefined;

export function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return isObject(value) && typeof (value as Fields).then === "function";
}

/** True of the common object whose own properties are all there is to it. */
export function isPlain(value: object): value is Fields {
  if ("toJSON" in value) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

/** Looks one level into a value. */
export function view(value: unknown): View {
  if (typeof value === "function" || typeof value === "symbol") throw opaque(value);
  if (!isObject(value)) return value as View;
  if (Array.isArray(value)) return new ListView(value);
  // Its content is yet to come.
  if (Symbol.asyncIterator in value) throw new TypeError("a stream or async iterator is not data");
  if (isPlain(value)) return new MapView(Object.keys(value), value);
  if (value instanceof ListView || value instanceof MapView) return value;

  const tag = tagOf(value);
  if (tag === "Map" || value instanceof Map) return viewMap(value as Map<unknown, unknown>);
  if (tag === "Set" || value instanceof Set) return new ListView([...(value as Set<unknown>)]);
  // Not `toJSON`, which turns an invalid date into null.
  if (tag === "Date") return (value as Date).toISOString();
  if (/^(String|Number|Boolean|BigInt)$/.test(tag)) return view(value.valueOf());
  // A tool that takes bytes mostly takes text too, and a rule on the text must see both.
  if (tag === "Uint8Array") return decoder.decode(value as Uint8Array);
  if (ArrayBuffer.isView(value) && tag !== "DataView") return new ListView(value as Uint8Array);

  const toJSON = inherits(value, "toJSON") && (value as Fields).toJSON;
  const json: unknown = typeof toJSON === "function" ? toJSON.call(value) : value;
  return json === value ? viewInstance(value, tag) : view(json);
}

/**
 * Whether a path reads `key` from the object itself and not from its view. So `url.hostname` is
 * found though a URL is seen as text, and `toJSON` cannot hide a field from a rule that names it.
 */
export function hasField(value: object, key: string): boolean {
  if (Array.isArray(value) || ArrayBuffer.isView(value) || !inherits(value, "toJSON")) return false;
  return Object.hasOwn(value, key) || inheritedFields(value).includes(key);
}

function viewMap(map: Map<unknown, unknown>): MapView {
  const entries: Fields = Object.create(null);
  for (const [key, value] of map) {
    if (typeof key !== "string" && typeof key !== "number") {
      throw new TypeError(`a Map has ${describeType(key)} as a key`);
    }
    if (key in entries) throw new TypeError("a Map has one key both as a number and as text");
    entries[key] = value;
  }
  return new MapView(Object.keys(entries), entries);
}

function viewInstance(value: object, tag: string): MapView {
  const own = Object.keys(value);
  if (tag === "Error") {
    own.push("message", ...["cause", "errors"].filter((key) => Object.hasOwn(value, key)));
  }
  // The getters of a built-in, such as a Blob's `size`, describe its content without giving it.
  if (isThenable(value) || (tag !== "Object" && own.length === 0)) throw opaque(value);
  const keys = [...new Set([...own, ...inheritedFields(value)])];
  if (keys.length === 0 && inherits(value, "constructor")) {
    throw new TypeError("a class instance without public fields is not data");
  }
  return new MapView(keys, value);
}

/** The getters and data that an object gets from its prototypes; not their methods. */
function inheritedFields(value: object): string[] {
  return prototypes(value).flatMap((prototype) =>
    Object.entries(Object.getOwnPropertyDescriptors(prototype))
      .filter(([, property]) => typeof property.value !== "function")
      .map(([key]) => key),
  );
}

function inherits(value: object, key: string): boolean {
  return [value, ...prototypes(value)].some((holder) => Object.hasOwn(holder, key));
}

const MAX_PROTOTYPES = 100;

/** Stops short of any realm's `Object.prototype`, which may be polluted. */
function prototypes(value: object): object[] {
  const chain: object[] = [];
  for (let next = Object.getPrototypeOf(value); next !== null; next = Object.getPrototypeOf(next)) {
    if (Object.getPrototypeOf(next) === null && Object.hasOwn(next, "isPrototypeOf")) break;
    // A proxy can make the chain endless.
    if (chain.push(next) > MAX_PROTOTYPES) throw opaque(value);
  }
  return chain;
}

function opaque(value: unknown): TypeError {
  return new TypeError(`${describeType(value)} is not data`);
}
