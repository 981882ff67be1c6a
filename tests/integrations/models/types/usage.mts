import type { GateOptions } from "gatelatch";
import * as openai from "gatelatch/openai";
import * as transformers from "gatelatch/transformers";

const endpoint: openai.OpenAIOptions = { baseUrl: "http://127.0.0.1/v1", model: "small" };

export const options: GateOptions[] = [
  { embed: await transformers.createEmbedder({ pooling: "cls" }) },
  { embed: openai.createEmbedder(endpoint), classify: openai.createClassifier(endpoint) },
];

// @ts-expect-error There is no default host.
openai.createEmbedder({ model: "small" });
