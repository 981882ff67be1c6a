// JSON that keeps large integers exact, and refuses what `JSON.stringify` would quietly change.

import { describeError } from "../errors.ts";
import { isBytes } from "../sources.ts";
import { ListView, MapView, view } from "../values.ts";

/** Past what the core accepts of a plan's branches, so that it is the core that sets the limit. */
const MAX_DEPTH = 1000;
const MAX_LENGTH = 16 << 20;
const MAX_KEYS_SHOWN = 12;
const NEEDS_ESCAPES = /[^ !#-[\]-\ud7ff]/;

function quoted(text: string): string {
  return NEEDS_ESCAPES.test(text) ? JSON.stringify(text) : `"${text}"`;
}

/** Throws a `TypeError` that says where, from `name` down, the value is not data. */
export function toJson(name: string, root: unknown, maxDepth = MAX_DEPTH): string {
  const path: (string | number)[] = [];
  let json = "";

  function write(value: unknown): void {
    if (path.length > maxDepth) throw new Error("it is circular, or nested too deeply");
    if (json.length > MAX_LENGTH) throw new Error("it is too large");
    const seen = typeof value === "string" ? value : look(value);
    if (typeof seen === "string") json += quoted(seen);
    else if (seen instanceof MapView) writeMap(seen);
    else if (seen instanceof ListView) writeList(seen);
    else json += scalar(seen);
  }

  function writeMap({ keys, source }: MapView): void {
    let separator = "";
    json += "{";
    for (const key of keys) {
      path.push(key);
      const entry = source[key];
      if (entry !== undefined) {
        json += `${separator}${quoted(key)}:`;
        separator = ",";
        write(entry);
      }
      path.pop();
    }
    json += "}";
  }

  function writeList({ items }: ListView): void {
    json += "[";
    for (let index = 0; index < items.length; index++) {
      if (index > 0) json += ",";
      path.push(index);
      write(items[index]);
      path.pop();
    }
    json += "]";
  }

  try {
    write(root);
    if (json.length > MAX_LENGTH) throw new Error("it is too large");
    return json;
  } catch (error) {
    const keys = path.slice(0, MAX_KEYS_SHOWN);
    const where = keys.map((key) => (typeof key === "number" ? `[${key}]` : `.${key}`)).join("");
    throw new TypeError(`${name}${where}: ${describeError(error)}`);
  }
}

function look(value: unknown): unknown {
  // Seen as text, bytes that are not UTF-8 would be lost.
  if (ArrayBuffer.isView(value) && isBytes(value)) {
    throw new Error("bytes are not data; give them as text");
  }
  return view(value);
}

function scalar(value: unknown): string {
  const isNumber = typeof value === "number";
  if (value === undefined || (isNumber && !Number.isFinite(value))) {
    throw new Error(`${value} is not allowed`);
  }
  // JavaScript rounds the digits of a large number; read back as an integer, it would be another.
  return isNumber && Math.abs(value) > 2 ** 53 ? value.toExponential() : String(value);
}

const TEXT_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|[-\d][-+.\deE]*/g;

/** Reads JSON that the core wrote. An integer past 2^53 becomes a `bigint`. */
export function fromJson(json: string): unknown {
  if (!/(^|[^\d.])\d{16}/.test(json)) return JSON.parse(json);
  // A reviver is not shown a number's digits, so they pass as text behind a mark.
  let mark = "";
  while (json.includes(mark)) mark = `#${Math.random()}#`;
  const marked = json.replace(TEXT_OR_NUMBER, (token) =>
    /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${mark}${token}"` : token,
  );
  return JSON.parse(marked, (_, value) =>
    typeof value === "string" && value.startsWith(mark) ? BigInt(value.slice(mark.length)) : value,
  );
}
