// Writes a request in the encoding of ../wire.ts.

import { describeError } from "../errors.ts";
import { type Fields, isObject, isPlain, ListView, type MapView, view } from "../values.ts";
import { Tag, TOO_LARGE, type Writer } from "../wire.ts";

const TOO_DEEP = new RangeError("it is circular, or nested too deeply");

/** Writes a value, or else why it cannot be read. */
export function writeWhole(out: Writer, value: unknown, levelsLeft: number): void {
  const start = out.length;
  try {
    write(out, value, levelsLeft);
  } catch (error) {
    spoil(out, start, error);
  }
}

/** One field that is too large or too deep spoils no other. */
export function writeCall(out: Writer, call: unknown, hasArguments: boolean, depth: number): void {
  if (!isObject(call) || !isPlain(call)) {
    writeWhole(out, call, depth);
    return;
  }
  // The core refuses a call whose arguments are a list, or could be in more than one place.
  const isLeftOut =
    !hasArguments &&
    isObject(call.arguments) &&
    !Array.isArray(call.arguments) &&
    call.args === undefined &&
    call.tool_args === undefined;
  out.tag(Tag.map);
  for (const key of Object.keys(call)) {
    const value = call[key];
    if (value === undefined || (isLeftOut && key === "arguments")) continue;
    out.text(Tag.text, key);
    if (typeof value === "string") out.text(Tag.text, value);
    else writeWhole(out, value, depth);
  }
  out.tag(Tag.end);
}

function write(out: Writer, value: unknown, levelsLeft: number): void {
  if (typeof value === "string") out.text(Tag.text, value);
  else if (typeof value === "number") out.number(value);
  else if (typeof value === "boolean") out.tag(value ? Tag.true : Tag.false);
  else if (value === null || value === undefined) out.tag(Tag.null);
  else if (typeof value === "bigint") out.text(Tag.bigint, value.toString());
  else if (levelsLeft === 0) throw TOO_DEEP;
  else {
    const start = out.length;
    try {
      writeSeen(out, view(value), levelsLeft - 1);
    } catch (error) {
      // A part that cannot be read matters only if a policy reads it.
      if (error === TOO_DEEP || error === TOO_LARGE) throw error;
      spoil(out, start, error);
    }
  }
}

function writeSeen(out: Writer, seen: unknown, levelsLeft: number): void {
  if (!isObject(seen)) {
    write(out, seen, levelsLeft);
    return;
  }
  if (seen instanceof ListView) {
    const { items } = seen;
    const count = items.length;
    out.reserve(count);
    out.tag(Tag.list);
    for (let index = 0; index < count; index++) write(out, items[index], levelsLeft);
  } else {
    const { keys, source } = seen as MapView;
    out.tag(Tag.map);
    for (const key of keys) {
      const value = (source as Fields)[key];
      if (value === undefined) continue;
      out.text(Tag.text, key);
      write(out, value, levelsLeft);
    }
  }
  out.tag(Tag.end);
}

function spoil(out: Writer, start: number, error: unknown): void {
  out.length = start;
  out.text(Tag.unreadable, describeError(error));
}
