// Turns each way of giving a policy into bytes that the engine owns. They are kept, because a new
// instance is loaded from them after a trap.

import * as check from "./check.ts";
import { describeError, PolicyLoadError, tagOf } from "./errors.ts";
import type { Config, Disk, Folders, Limits, Source } from "./platform.ts";
import { isObject, ListView, MapView, view } from "./values.ts";

export type Sources = Pick<Config, "policies" | "folders">;

export const SOURCE_KEYS = ["policies", "files", "rootDir"] as const;

export type SourceOptions = Partial<Record<(typeof SOURCE_KEYS)[number], unknown>>;

const encoder = new TextEncoder();

/** What is not given comes from `kept`. */
export function readSources(
  given: SourceOptions,
  kept: Sources,
  disk: Disk | undefined,
  limits: Limits,
  toSource = policySource,
): Sources {
  // An unset variable must not pass for a choice to do without those policies.
  const unset = SOURCE_KEYS.find((key) => key in given && given[key] === undefined);
  if (unset) throw new TypeError(`${unset} is undefined; give it a value, or leave the key out`);
  const policies =
    given.policies === undefined
      ? kept.policies
      : check.list("policies", given.policies, (name, value) => toSource(name, value, limits));
  return { policies, folders: readFolders(given, kept.folders, disk, limits) };
}

function readFolders(
  { files, rootDir }: SourceOptions,
  kept: Folders | null,
  disk: Disk | undefined,
  limits: Limits,
): Folders | null {
  if (files !== undefined) {
    if (rootDir !== undefined) throw new TypeError("give either files or rootDir, not both");
    const sources = Object.entries(check.record("files", files)).map(([name, content]) => ({
      name,
      content: bytes(`files[${JSON.stringify(name)}]`, content, limits),
    }));
    return { files: sources, rootPaths: [] };
  }
  const root = check.optionalText("rootDir", rootDir) ?? kept?.rootPaths[0];
  if (root === undefined) return kept;
  if (disk === undefined) {
    throw new TypeError(
      "rootDir needs a file system, which this runtime lacks; pass the governance files as `files`",
    );
  }
  try {
    return disk.snapshot(root, limits);
  } catch (cause) {
    throw new PolicyLoadError(`cannot read rootDir: ${describeError(cause)}`, [], { cause });
  }
}

export function policySource(name: string, value: unknown, limits: Limits): Source {
  if (typeof value === "string" || isBytes(value)) {
    return { name, content: bytes(name, value, limits) };
  }
  if (!isObject(value) || tagOf(value) === "Promise") {
    throw check.mistyped(name, "YAML or JSON text, bytes, { file, content } or a document", value);
  }
  const fields = check.record(name, value);
  if ("rules" in fields || "defaults" in fields) {
    return documentSource(name, fields, limits);
  }
  if (!("file" in fields || "content" in fields)) {
    throw new TypeError(`${name} must be { file, content }, or a document with rules or defaults`);
  }
  const { file, content } = check.options(name, fields, ["file", "content"]);
  return {
    name: check.text(`${name}.file`, file),
    content: bytes(`${name}.content`, content, limits),
  };
}

export function documentSource(name: string, document: object, limits: Limits): Source {
  return { name, content: bytes(name, documentJson(name, document, limits), limits) };
}

export function isBytes(value: unknown): value is Uint8Array {
  return tagOf(value) === "Uint8Array";
}

/** One byte past the limit is enough for the core to refuse the file. */
function bytes(name: string, value: unknown, { fileBytes }: Limits): Uint8Array {
  if (typeof value === "string") return encoder.encode(value.slice(0, fileBytes + 1));
  if (isBytes(value)) return new Uint8Array(value.subarray(0, fileBytes + 1));
  throw check.mistyped(name, "a string or a Uint8Array", value);
}

/** Not `JSON.stringify`, which would turn a RegExp or a Set into `{}` and NaN into null. */
function documentJson(name: string, document: object, limits: Limits): string {
  function json(value: unknown, path: string, depth: number): string {
    const refuse = (why: unknown) => new TypeError(`${path}: ${describeError(why)}`);
    if (depth > limits.depth) throw refuse("it is circular, or nested too deeply");
    let seen: unknown;
    try {
      seen = view(value);
    } catch (error) {
      throw refuse(error);
    }
    if (seen instanceof ListView) {
      return `[${Array.from(seen.items, (item, i) => json(item, `${path}[${i}]`, depth + 1))}]`;
    }
    if (seen instanceof MapView) {
      const { keys, source } = seen;
      const entries = keys.flatMap((key) => {
        const entry = source[key];
        // `rules: undefined` is a slip, and leaving it out would make a policy that allows all.
        if (entry === undefined && depth === 0 && !/^(name|version|description)$/.test(key)) {
          throw refuse(`${key} is undefined`);
        }
        if (entry === undefined) return [];
        return `${JSON.stringify(key)}:${json(entry, `${path}.${key}`, depth + 1)}`;
      });
      return `{${entries}}`;
    }
    if (typeof seen === "number" && !Number.isFinite(seen)) throw refuse(`${seen} is not allowed`);
    // JavaScript rounds the digits of a large number; read back as an integer, it would be another.
    if (typeof seen === "number" && Math.abs(seen) > 2 ** 53) return seen.toExponential();
    return typeof seen === "string" ? JSON.stringify(seen) : String(seen ?? null);
  }
  return json(document, name, 0);
}
