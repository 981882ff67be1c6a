// What the two OPA backends agree on: the query, the input and the answer.

import * as check from "../check.ts";
import type { BackendAnswer } from "../types.ts";
import { contextData, type Data } from "./context-data.ts";

/** `data.a.b` as `a/b`, which is both its path on a server and its entrypoint in a bundle. */
export function queryPath(option: unknown): string {
  const query = check.optionalText("query", option) ?? "data.gatelatch.allow";
  if (!/^data(\.[A-Za-z_]\w*)+$/.test(query)) {
    throw new TypeError("query must name a rule, such as data.gatelatch.allow");
  }
  return query.split(".").slice(1).join("/");
}

export function inputJson(context: unknown): string {
  return json(contextData(context));
}

/** Written here so that a bigint keeps all its digits. */
function json(data: Data): string {
  if (Array.isArray(data)) return `[${data.map(json).join()}]`;
  if (data instanceof Map) {
    return `{${Array.from(data, ([key, value]) => `${json(key)}:${json(value)}`).join()}}`;
  }
  return typeof data === "bigint" ? String(data) : JSON.stringify(data);
}

export function answerOf(result: unknown): BackendAnswer {
  if (typeof result === "boolean") return result ? "allow" : "deny";
  if (result === "allow" || result === "deny" || result === "review") return result;
  if (result === undefined) throw new Error("the query is undefined: is its rule given a default?");
  throw new Error('the value of the query is not true, false, "allow", "deny" or "review"');
}
