import type { Classifier, Embedder } from "gatelatch";
import { createClassifier } from "gatelatch/openai";
import { createEmbedder } from "gatelatch/transformers";

export const embed: Promise<Embedder> = createEmbedder();
export const classify: Classifier = createClassifier({ baseUrl: "http://127.0.0.1", model: "a" });
