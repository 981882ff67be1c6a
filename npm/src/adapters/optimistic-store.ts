// A `Store` on anything that can compare and set. Calls in one process would only make each other
// retry, so they queue, and one step serves a batch of them.

import { Patience } from "../gate/patience.ts";
import type { Store, StoreWrite } from "../gate/types.ts";

const BATCH = 64;
export const STEP_TIMEOUT_MS = 2000;
/** The gate has given up by then. */
const UPDATE_TIMEOUT_MS = 5000;
/** A Worker's request can vanish in the middle of its turn, so a silent turn passes on. */
const SILENCE_MS = 1000;
/** For the same reason, more than one is called to the next turn. */
const SUCCESSORS = 4;
const MOST_GUESSES = 1024;
const TOO_BUSY = "the store was too busy for this call";

export interface Entry {
  key: string;
  expected: string | null;
  /** A null `value` deletes. `lifeMs` counts from now, so that clocks need not agree. */
  write?: { value: string | null; lifeMs: number | null };
}

/**
 * In one atomic step: makes the writes and gives null, or else gives what the entries hold.
 * `losses` is how often this batch has tried before.
 */
export type CompareAndSet = (entries: Entry[], losses: number) => Promise<(string | null)[] | null>;

type Outcome = "saved" | { error: unknown };

interface Update {
  keys: readonly string[];
  change: Parameters<Store["update"]>[1];
  deadline: number;
  outcome?: Outcome;
  wake?: () => void;
}

export function optimisticStore(compareAndSet: CompareAndSet): Store {
  const waiting: Update[] = [];
  /** What keys last held, oldest first, so that a first try can succeed. */
  const guesses = new Map<string, string | null>();
  let turn: { heardAt: number } | undefined;

  function remember(key: string, value: string | null): void {
    guesses.delete(key);
    guesses.set(key, value);
    if (guesses.size > MOST_GUESSES) guesses.delete(guesses.keys().next().value as string);
  }

  async function commit(batch: Update[], own: { heardAt: number }): Promise<Outcome[]> {
    const keys = [...new Set(batch.flatMap((update) => update.keys))];
    let values = keys.map((key) => guesses.get(key) ?? null);
    // The first try only guesses. One after it that writes may be given a place in a line.
    let mayHoldPlace = false;
    for (let losses = 0; ; losses++) {
      const { entries, outcomes } = rehearse(batch, keys, values);
      const hasWrites = entries.some((entry) => entry.write);
      // What was read in one step needs no second look, unless something is written.
      if (losses > 0 && !hasWrites && !mayHoldPlace) return outcomes;
      mayHoldPlace = losses > 0;
      own.heardAt = Date.now();
      const step = compareAndSet(entries, losses);
      const reply = await new Patience().for(step, STEP_TIMEOUT_MS);
      const held = reply as (string | null)[] | null;
      if (held !== null && held.length !== keys.length) throw new Error("its reply makes no sense");
      values = held ?? entries.map(({ write, expected }) => (write ? write.value : expected));
      for (const [at, key] of keys.entries()) remember(key, values[at] ?? null);
      if (held === null) return outcomes;
    }
  }

  /** The caller waits for this, since a Worker's I/O ends with the request that began it. */
  async function takeTurn(): Promise<void> {
    const own = { heardAt: Date.now() };
    const batch = waiting.splice(0, BATCH);
    turn = own;
    try {
      for (const [at, outcome] of (await commit(batch, own)).entries()) {
        (batch[at] as Update).outcome = outcome;
      }
    } catch (cause) {
      const why = cause instanceof Error ? cause.message : String(cause);
      const error = new Error(`the store cannot be used: ${why}`, { cause });
      // Those behind would each wait only to learn the same.
      for (const update of waiting.splice(0)) batch.push(update);
      for (const update of batch) update.outcome = { error };
    }
    if (turn === own) turn = undefined;
    for (const update of [...batch, ...waiting.slice(0, SUCCESSORS)]) update.wake?.();
  }

  return {
    async update(keys, change) {
      const update: Update = { keys, change, deadline: Date.now() + UPDATE_TIMEOUT_MS };
      waiting.push(update);
      while (update.outcome === undefined) {
        const isFree = turn === undefined || Date.now() - turn.heardAt >= SILENCE_MS;
        if (isFree && waiting.includes(update)) await takeTurn();
        else if (Date.now() > update.deadline) throw new Error(TOO_BUSY);
        else await nap(update);
      }
      if (update.outcome !== "saved") throw update.outcome.error;
    },
  };
}

/** Runs each change on what the ones before it left. One that fails spoils no other. */
function rehearse(batch: Update[], keys: string[], values: (string | null)[]) {
  const now = Date.now();
  const byKey = new Map(
    keys.map((key, at): [string, Entry] => [key, { key, expected: values[at] ?? null }]),
  );
  const read = (key: string) => {
    const { write, expected } = byKey.get(key) as Entry;
    return write ? write.value : expected;
  };
  const save = ({ key, value, expiresMs, ttlMs = expiresMs && expiresMs - now }: StoreWrite) => {
    const lifeMs = ttlMs === null ? null : Math.max(1, Math.ceil(ttlMs));
    (byKey.get(key) as Entry).write = { value, lifeMs };
  };
  const outcomes = batch.map((update): Outcome => {
    try {
      if (now > update.deadline) throw new Error(TOO_BUSY);
      const writes = update.change(update.keys.map(read));
      if (!writes.every(({ key }) => update.keys.includes(key))) {
        throw new TypeError("an update may write only the keys that it read");
      }
      writes.forEach(save);
      return "saved";
    } catch (error) {
      return { error };
    }
  });
  return { entries: [...byKey.values()], outcomes };
}

function nap(update: Update): Promise<void> {
  let timer: ReturnType<typeof setTimeout>;
  return new Promise<void>((resolve) => {
    update.wake = resolve;
    timer = setTimeout(resolve, SILENCE_MS);
  }).then(() => clearTimeout(timer));
}
