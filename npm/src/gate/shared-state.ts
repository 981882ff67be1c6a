import { describeError } from "../errors.ts";
import type { Response } from "./bindings.ts";
import { Patience } from "./patience.ts";
import type { Store, StoreWrite } from "./types.ts";

/** What a request that is sent again learns of the store. */
export type Fetched = { entries: Record<string, string | null> } | { store_error: string };

/** Sends a request again on the entries that it asks for, and saves what it writes. */
export async function fetchFor<R extends Pick<Response, "fetch" | "timeout_ms" | "writes">>(
  { fetch: keys = [], timeout_ms: timeoutMs = 0 }: R,
  store: Store,
  send: (fetched: Fetched) => R,
): Promise<R> {
  let response: R | undefined;
  let isAbandoned = false;
  const change = (values: readonly (string | null | undefined)[]): StoreWrite[] => {
    response = undefined;
    if (isAbandoned) return [];
    const isEntry = (value: unknown) => typeof (value ?? "") === "string";
    if (!Array.isArray(values) || values.length !== keys.length || !values.every(isEntry)) {
      throw new TypeError("the store must give text, null or undefined for each key");
    }
    const entries = Object.fromEntries(keys.map((key, at) => [key, values[at] ?? null]));
    response = send({ entries });
    return (response.writes ?? []).map(({ key, value, expires_ms, ttl_ms }) => ({
      key,
      value,
      expiresMs: expires_ms,
      ttlMs: ttl_ms,
    }));
  };
  try {
    await new Patience().for(store.update([...keys], change), timeoutMs);
    if (response === undefined) throw new Error("the store did not carry out the update");
    return response;
  } catch (error) {
    return send({ store_error: describeError(error) });
  } finally {
    isAbandoned = true;
  }
}
