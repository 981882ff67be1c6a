// Every call of the package is made here, in a worker.

import { lint } from "gatelatch/analysis";
import { verify } from "./plans.ts";
import { compare, decide } from "./policies.ts";

const jobs = { decide, compare, verify, lint };

export type Jobs = typeof jobs;
export type Reply = { value: unknown } | { failure: string };

self.onmessage = async ({ data }: MessageEvent<{ name: keyof Jobs; input: never }>) => {
  try {
    postMessage({ value: await jobs[data.name](data.input) } satisfies Reply);
  } catch (error) {
    postMessage({
      failure: error instanceof Error ? error.message : String(error),
    } satisfies Reply);
  }
};
