// A call in Cedar's terms. Cedar has no null and no float.

import { contextData, type Data, type DataMap } from "../context-data.ts";

/** In Cedar's JSON these keys make an entity or an extension value, which a caller could forge. */
const ESCAPES = ["__entity", "__extn", "__expr"];

export function requestOf(action: string | null, context: unknown): object {
  if (action === null) throw new TypeError("the context has neither action nor tool_name");
  const data = contextData(context);
  return {
    principal: { type: "Agent", id: idOf(data, "agent_id") ?? "anonymous" },
    action: { type: "Action", id: idOf(contextData({ action }), "action") },
    resource: { type: "Resource", id: idOf(data, "resource") ?? "default" },
    context: cedarValue(data),
  };
}

function idOf(data: DataMap, key: string): string | null {
  const id = data.get(key) ?? null;
  if (id === null) return null;
  // Taken as absent, a list would dodge a `forbid` on the id inside it.
  if (typeof id === "object") throw new TypeError(`${key} is a list or a map, not a name`);
  return String(id);
}

function cedarValue(data: Data): unknown {
  if (typeof data === "number" || typeof data === "bigint") return cedarNumber(data);
  if (Array.isArray(data)) return data.filter((item) => item !== null).map(cedarValue);
  if (!(data instanceof Map)) return data;
  const reserved = ESCAPES.find((key) => data.has(key));
  if (reserved) throw new TypeError(`the context has the key ${reserved}, which Cedar reserves`);
  const present = [...data].filter(([, value]) => value !== null);
  return Object.fromEntries(present.map(([key, value]) => [key, cedarValue(value)]));
}

function cedarNumber(value: number | bigint): unknown {
  // Adding zero turns -0, which is no integer to Cedar, into 0.
  if (Number.isSafeInteger(Number(value))) return Number(value) + 0;
  const arg = String(value);
  if (/^-?\d+\.\d{1,4}$/.test(arg)) return { __extn: { fn: "decimal", arg } };
  throw new RangeError("the context has a number past 2^53, or with over four decimal places");
}
