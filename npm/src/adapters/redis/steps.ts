// The client's side of hosts/go/redisstore/commit.lua, which says how it is called.

import { COMMIT } from "#generated/commit.js";
import { type CompareAndSet, STEP_TIMEOUT_MS } from "../optimistic-store.ts";
import type { Sender } from "./client.ts";

const SETTLING = "it is back, and replicas are restoring what it lost";

export function stepsOn(send: Sender, prefix: string): CompareAndSet {
  const bytes = crypto.getRandomValues(new Uint8Array(8));
  const id = Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
  const named = [`receipt:${id}`, "turn", "kill-switch", "disarmed"];
  let steps = 0;
  let heard: { memo: string; step: number; at: number } | undefined;

  return async (entries, losses) => {
    const step = ++steps;
    const keys = [...named, ...entries.map(({ key }) => key)].map((key) => prefix + key);
    const idleMs = heard ? Math.floor(performance.now() - heard.at) : 0;
    const parts = [heard?.memo ?? "", step, losses, idleMs, STEP_TIMEOUT_MS, entries.length];
    for (const { expected, write } of entries) {
      parts.push(expected ?? "", write ? (write.value ?? "") : "=", write?.lifeMs ?? "");
    }
    const reply = await send("EVAL", [COMMIT, keys.length, ...keys, ...parts].map(String)).catch(
      (error: unknown) => {
        heard ??= { memo: "outage", step: 0, at: performance.now() };
        throw error;
      },
    );
    const [word, memo, ...held] = reply as [string, string, ...string[]];
    // The reply to a step that was given up can come after a later one's.
    if (step > (heard?.step ?? 0)) heard = { memo, step, at: performance.now() };
    if (word === "done") return null;
    if (word === "settling") throw new Error(SETTLING);
    if (word === "wait") await new Promise((resolve) => setTimeout(resolve, 1));
    return held.map((value) => value || null);
  };
}
