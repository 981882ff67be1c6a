// `gatelatch/transformers`: an embedder that runs in this process.

import { pipeline } from "@huggingface/transformers";
import * as check from "../../check.ts";
import { describeError } from "../../errors.ts";
import type { Embedder } from "../../gate/types.ts";

export interface TransformersOptions {
  /** A model on the Hugging Face Hub, or a folder. Default: `Xenova/all-MiniLM-L6-v2`. */
  model?: string | undefined;
  /** Which of the model's weights to load, such as `q8`. Default: `fp32`. */
  dtype?: string | undefined;
  /** As the model was trained. Default: `mean`. */
  pooling?: "mean" | "cls" | undefined;
}

/** Loads the model now, so that no check has to wait for a download. */
export async function createEmbedder(options: TransformersOptions = {}): Promise<Embedder> {
  const given = check.options("the options", options, ["model", "dtype", "pooling"]);
  const model = check.optionalText("model", given.model) ?? "Xenova/all-MiniLM-L6-v2";
  // The library's own default varies by runtime, and a threshold should not.
  const dtype = check.optionalText("dtype", given.dtype) ?? "fp32";
  const { pooling = "mean" } = given;
  if (pooling !== "mean" && pooling !== "cls") {
    throw new TypeError('pooling must be "mean" or "cls"');
  }
  const extract = await pipeline("feature-extraction", model, { dtype }).catch((cause) => {
    throw new Error(`cannot load the model ${model}: ${describeError(cause)}`, { cause });
  });
  return async (texts) => (await extract(texts, { pooling })).tolist();
}
