import type { Diagnostic } from "./types.ts";

/** A policy could not be loaded. The message lists every problem; `diagnostics` has them as data. */
export class PolicyLoadError extends Error {
  override readonly name = "PolicyLoadError";
  readonly diagnostics: readonly Diagnostic[];

  constructor(
    message: string,
    diagnostics: readonly Diagnostic[] = [],
    options?: { cause: unknown },
  ) {
    super(message, options);
    this.diagnostics = diagnostics;
  }
}

const MAX_DESCRIPTION_LENGTH = 1000;

/** Words for anything thrown, even a value that throws again when it is looked at. */
export function describeError(error: unknown): string {
  try {
    const message = (error as Partial<Error> | null | undefined)?.message;
    return String(message || error).slice(0, MAX_DESCRIPTION_LENGTH);
  } catch {
    return "an error that cannot be shown";
  }
}

/** Names a value's type for a message, such as "a string" or "a Promise". */
export function describeType(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  const type = typeof value === "object" ? tagOf(value) : typeof value;
  const name = type === "Object" || type === "Array" ? type.toLowerCase() : type;
  return `${/^[aeio]/i.test(name) ? "an" : "a"} ${name}`;
}

/** The built-in kind of an object. Unlike `instanceof`, it holds across realms. */
export function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice("[object ".length, -1);
}
