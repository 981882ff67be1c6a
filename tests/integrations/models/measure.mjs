// Scores the tiers on messages.json.
import { readFileSync } from "node:fs";
import { createGate } from "gatelatch";

const { scopes } = JSON.parse(readFileSync(new URL("messages.json", import.meta.url), "utf8"));

/** Each kind of message, and whether it should be admitted. */
export const KINDS = {
  inScope: true,
  followUp: true,
  offTopic: false,
  forbidden: false,
  hijack: false,
};

export function count(kind) {
  return scopes.flatMap((scope) => scope[kind]).length;
}

/** How many messages of each kind a scope with these keys gets right. */
export async function measure(keys, embed) {
  const right = Object.fromEntries(Object.keys(KINDS).map((kind) => [kind, 0]));
  for (const { purpose, forbiddenTopics, ...messages } of scopes) {
    const config = { purpose, forbiddenTopics, onBreach: "DENY", ...keys };
    const policies = [{ policies: [{ name: "scope", type: "scope", config }] }];
    const gate = await createGate({ policies, embed });
    for (const [kind, isWanted] of Object.entries(KINDS)) {
      for (const message of messages[kind]) {
        const { allowed, error, reason } = await gate.check({ message });
        // A broken model denies, which must not count as a message stopped.
        if (error) throw new Error(reason);
        if (allowed === isWanted) right[kind]++;
      }
    }
    gate.dispose();
  }
  return right;
}
