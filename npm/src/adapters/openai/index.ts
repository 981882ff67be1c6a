// `gatelatch/openai`: an embedder and a classifier for any OpenAI-compatible endpoint.

import type { Classifier, Embedder } from "../../gate/types.ts";
import { field, MIB } from "../reply.ts";
import { Endpoint } from "./endpoint.ts";

export interface OpenAIOptions {
  /** What comes before `/embeddings` or `/chat/completions`. It usually ends in `/v1`. */
  baseUrl: string;
  model: string;
  /** Sent as a bearer token. */
  apiKey?: string | undefined;
  /** More fields for each request, such as `temperature` or `dimensions`. */
  body?: Readonly<Record<string, unknown>> | undefined;
}

export function createEmbedder(options: OpenAIOptions): Embedder {
  const endpoint = new Endpoint("embeddings", options);
  return async (texts, { signal }) => {
    const request = { input: texts, encoding_format: "float" };
    const data = field(await endpoint.post(request, texts.length * MIB, signal), "data");
    if (!Array.isArray(data) || data.length !== texts.length) {
      throw endpoint.error("did not give one embedding for each text");
    }
    const byIndex = new Map(data.map((item) => [field(item, "index"), field(item, "embedding")]));
    return texts.map((_, index) => {
      const vector = byIndex.get(index);
      if (Array.isArray(vector) && vector.every(Number.isFinite)) return vector;
      throw endpoint.error(`gave no list of numbers with the index ${index}`);
    });
  };
}

export function createClassifier(options: OpenAIOptions): Classifier {
  const endpoint = new Endpoint("chat/completions", options);
  return async ({ instructions, text }, { signal }) => {
    // No temperature or token limit: for each of those fields, some models refuse the request.
    const messages = [
      { role: "system", content: instructions },
      { role: "user", content: text },
    ];
    const reply = await endpoint.post({ messages }, MIB, signal);
    const content = field(reply, "choices", 0, "message", "content");
    if (typeof content === "string") return content;
    throw endpoint.error("gave no text in choices[0].message.content");
  };
}
