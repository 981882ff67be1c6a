import * as check from "../../check.ts";
import type { GateSink } from "../../gate/record-types.ts";
import type { Store } from "../../gate/types.ts";
import { optimisticStore } from "../optimistic-store.ts";
import { type RedisClient, senderOf } from "./client.ts";
import { stepsOn } from "./steps.ts";

export type { RedisClient };

export interface RedisOptions {
  /** Starts every key, as the server's `--store-prefix` does. Default: `gatelatch:`. */
  prefix?: string;
}

/** Shares limits, agents and the kill switch with every gate and server on this Redis. */
export function redisStore(client: RedisClient, options: RedisOptions = {}): Store {
  return optimisticStore(stepsOn(senderOf(client), prefixOf(options)));
}

/** Appends each record to the stream that the server appends to. */
export function redisAudit(client: RedisClient, options: RedisOptions = {}): GateSink {
  const [send, prefix] = [senderOf(client), prefixOf(options)];
  return (record) => send("XADD", [`${prefix}audit`, "*", "record", JSON.stringify(record)]);
}

function prefixOf(options: RedisOptions): string {
  const given = check.options("the options", options, ["prefix"]);
  check.notUndefined(given, ["prefix"]);
  const { prefix = "gatelatch:" } = given;
  if (typeof prefix !== "string") throw check.mistyped("prefix", "a string", prefix);
  return prefix;
}
