// The ways of giving a policy that only a gate has: objects of every kind, and other file formats.

import * as check from "../check.ts";
import { describeError, tagOf } from "../errors.ts";
import type { Limits, Source } from "../platform.ts";
import { documentSource, isBytes, policySource } from "../sources.ts";
import { isObject } from "../values.ts";

export type Format = (text: string) => unknown;

export function gateSource(
  name: string,
  value: unknown,
  limits: Limits,
  formats = new Map<string, Format>(),
): Source {
  if (isObject(value) && !isBytes(value) && tagOf(value) !== "Promise") {
    const fields = check.record(name, value);
    // The core takes this prefix as the policy's source.
    if (!("file" in fields || "content" in fields)) {
      return { ...documentSource(name, fields, limits), name: `code:${name}` };
    }
  }
  const source = policySource(name, value, limits);
  const file = source.name.toLowerCase();
  const format = [...formats].find(([ending]) => file.endsWith(`.${ending.toLowerCase()}`));
  const bytes = source.content as Uint8Array;
  if (format === undefined || bytes.length > limits.fileBytes) return source;
  try {
    const parsed = format[1](new TextDecoder("utf-8", { fatal: true }).decode(bytes));
    return { ...gateSource("what its format gave", parsed, limits), name: source.name };
  } catch (error) {
    return { name: source.name, content: describeError(error) };
  }
}
