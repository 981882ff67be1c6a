// Follows the server's recent records.

import type { GateRecord } from "gatelatch";
import type { Tone } from "../ui/parts.ts";
import { read } from "./server.ts";

export const KINDS = {
  allowed: "good",
  rewritten: "note",
  review: "wait",
  denied: "bad",
  command: "plain",
} satisfies Record<string, Tone | "note">;

export type Kind = keyof typeof KINDS;

export interface Entry {
  /** No other entry of this page has it, even if the server restarts. */
  id: number;
  kind: Kind;
  time: number;
  record: GateRecord;
}

export interface Feed {
  /** Newest first, with no gap. */
  entries: Entry[];
  /** How many records the server has made. */
  count: number;
}

export const EMPTY: Feed = { entries: [], count: 0 };
const MOST_READ = 500;
const MOST_KEPT = 5000;

let ids = 0;

function kindOf({ phase, outcome }: GateRecord): Kind {
  if (phase === "command") return "command";
  if (outcome === "admit" || outcome === "prefer") return "allowed";
  if (outcome === "transform") return "rewritten";
  return outcome === "review" ? "review" : "denied";
}

function entryOf(record: GateRecord): Entry {
  return { id: ++ids, kind: kindOf(record), time: Date.parse(record.timestamp), record };
}

/**
 * Asks again for the newest record that it has. If that is not in the answer, the server has
 * restarted or has run too far ahead, and the feed starts again rather than hide a gap.
 */
export async function advance(feed: Feed): Promise<Feed> {
  const path = `governance/records?limit=${MOST_READ}&after=${Math.max(feed.count - 1, 0)}`;
  const { count, records } = await read<{ count: number; records: GateRecord[] }>(path, "private");
  const [newest] = feed.entries;
  if (!newest) return { count, entries: records.map(entryOf) };
  const added = count - feed.count;
  if (JSON.stringify(records[added]) !== JSON.stringify(newest.record)) {
    return records.length === MOST_READ ? { count, entries: records.map(entryOf) } : advance(EMPTY);
  }
  const entries = [...records.slice(0, added).map(entryOf), ...feed.entries];
  return { count, entries: entries.slice(0, MOST_KEPT) };
}
