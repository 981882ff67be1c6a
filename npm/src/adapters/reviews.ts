import type { Guard, Review, Session, ToolCall } from "../gate/types.ts";
import { type GuardOf, reviewOf } from "./enforce.ts";
import type { AdapterOptions } from "./options.ts";

/** Where reviews wait for an answer. A `Map` is one. Each method may be async. */
export interface ReviewStore {
  get(key: string): Review | null | undefined | PromiseLike<Review | null | undefined>;
  set(key: string, review: Review): unknown;
  delete(key: string): unknown;
}

export interface ReviewOptions extends AdapterOptions {
  /** For an approval that arrives in another process. Default: the latest 10,000, in memory. */
  reviews?: ReviewStore | undefined;
}

const CAPACITY = 10_000;
// One for the process, since an answer often comes in a later request, with its tools wrapped anew.
const waiting = new Map<string, Review>();
const inMemory: ReviewStore = {
  get: (key) => waiting.get(key),
  delete: (key) => waiting.delete(key),
  set(key, review) {
    waiting.set(key, review);
    for (const oldest of waiting.keys()) {
      if (waiting.size <= CAPACITY) break;
      waiting.delete(oldest);
    }
  },
};

/**
 * For frameworks whose approval names only a call's id. Keeping the review from the time of asking
 * lets the gate refuse a call that has changed since. If the store fails, the call has no approval.
 */
export function pendingReviews(gate: Guard, options: ReviewOptions) {
  const store = options.reviews ?? inMemory;
  function keyOf(call: ToolCall, id: string): string {
    const { agent_id, user_id, session_id = (gate as Session).id, tool_name } = call;
    return JSON.stringify([agent_id, user_id, session_id, tool_name, id, parsed(call.arguments)]);
  }
  return {
    /** Whether a person should be asked. */
    async open(guard: GuardOf, call: Promise<ToolCall>, id: string): Promise<boolean> {
      if (options.frameworkApproval === false) return false;
      const review = await reviewOf(guard, call);
      try {
        if (review) await store.set(keyOf(await call, id), review);
        return review !== undefined;
      } catch {
        return false;
      }
    },
    async take(call: Promise<ToolCall>, id: string): Promise<Review | undefined> {
      try {
        const key = keyOf(await call, id);
        const review = await store.get(key);
        await store.delete(key);
        return review ?? undefined;
      } catch {
        return undefined;
      }
    },
  };
}

/** A framework may ask with the arguments as an object, and run with them as JSON text. */
function parsed(input: unknown): unknown {
  return typeof input === "string" ? JSON.parse(input) : input;
}
