import type { Call } from "gatelatch";
import { type Unloaded, unloaded } from "./loading.ts";

const FAULT = /^context:(\d+):(\d+): error\[(.+?)\]: (.*)/;

/** A bad context is a `TypeError` that begins with its place; anything else is a bad policy. */
export function unloadedWithContext(error: unknown): Unloaded {
  const fault = error instanceof TypeError && FAULT.exec(error.message);
  if (!fault) return unloaded(error);
  const [, line, column, code = "", message = ""] = fault;
  const place = { file: "context", line: Number(line), column: Number(column), length: 1 };
  return unloaded({ diagnostics: [{ severity: "error", code, message, help: null, ...place }] });
}

/** Keeps the digits of an integer past 2^53, where the browser shows them. */
function exactly(_key: string, value: unknown, { source = "" } = {}): unknown {
  return /^-?\d+$/.test(source) && !Number.isSafeInteger(value) ? BigInt(source) : value;
}

/** For a context that the core has already read. */
export function toCall(context: string): Call {
  return JSON.parse(context.trim(), exactly);
}
