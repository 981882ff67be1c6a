import { homedir } from "node:os";
import { join } from "node:path";
import { env } from "@huggingface/transformers";
import { createEmbedder } from "gatelatch/transformers";

/** Outside the clone, so that the next run need not download the model. */
export const cache = join(
  process.env.XDG_CACHE_HOME || join(homedir(), ".cache"),
  "gatelatch/models",
);

env.cacheDir = cache;

export const embed = await createEmbedder();
