import { unwrap } from "../instance.ts";
import type { Fetch } from "./bindings.ts";
import type { GateCore } from "./core.ts";
import { Patience } from "./patience.ts";
import type { Store, StoreWrite } from "./types.ts";

const STORE_TIMEOUT_MS = 5000;
/** A step needs a second round only when what it reads depends on what it has read. */
const MAX_ROUNDS = 100;

/** Runs one of the core's steps on the entries of a host's store that it turns out to need. */
export async function withStore<T extends object>(
  store: Store,
  core: GateCore,
  step: () => T | Fetch,
): Promise<T> {
  let keys: string[] = [];
  let reply: T | Fetch | undefined;
  let isAbandoned = false;
  const change = (values: readonly (string | null | undefined)[]): StoreWrite[] => {
    reply = undefined;
    if (isAbandoned) return [];
    const isEntry = (value: unknown) => typeof (value ?? "") === "string";
    if (!Array.isArray(values) || values.length !== keys.length || !values.every(isEntry)) {
      throw new TypeError("the store must give text, null or undefined for each key");
    }
    const entries = keys.map((key, at): [string, string | null] => [key, values[at] ?? null]);
    unwrap(
      core.use((bindings) => bindings.gate_use_entries(entries)),
      Error,
    );
    reply = step();
    return core
      .use((bindings) => bindings.gate_writes())
      .map(({ key, value, expires_ms }) => ({
        key,
        value,
        expiresMs: expires_ms === null ? null : Number(expires_ms),
      }));
  };
  try {
    change([]);
    for (let round = 0; reply !== undefined && round < MAX_ROUNDS; round++) {
      if (!("fetch" in reply)) return reply;
      keys = [...keys, ...reply.fetch];
      reply = undefined as T | Fetch | undefined;
      await new Patience().for(store.update([...keys], change), STORE_TIMEOUT_MS);
    }
    throw new Error("the store did not carry out the update");
  } finally {
    isAbandoned = true;
  }
}
