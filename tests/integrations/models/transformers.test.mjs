// `gatelatch/transformers`, from the tarball, on the real model.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { createRequire } from "node:module";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { env } from "@huggingface/transformers";
import { createEmbedder } from "gatelatch/transformers";
import { root } from "../../docs/markdown.mjs";
import { cache, embed } from "./embedder.mjs";

const require = createRequire(import.meta.url);
const SENTENCE = "This is an example sentence";
const folder = join(cache, "Xenova/all-MiniLM-L6-v2");

// The model is in the cache by now, and nothing else may be fetched.
env.allowRemoteModels = false;

function isNear(actual, expected) {
  return expected.every((value, at) => Math.abs(actual[at] - value) < 1e-4);
}

const [vector] = await embed([SENTENCE]);

test("it gives the model's mean-pooled embedding", () => {
  assert.equal(vector.length, 384);
  const unit = vector.map((value) => value / Math.hypot(...vector));
  assert.ok(isNear(unit, [0.06766, 0.0635, 0.04871]), String(unit.slice(0, 3)));
});

test("a text's vector does not depend on its batch, or on calls at the same time", async () => {
  const longer = `${SENTENCE}, and some more words after it`;
  const [batch, alone] = await Promise.all([embed([longer, SENTENCE]), embed([longer])]);
  assert.ok(isNear(batch[1], vector));
  assert.ok(isNear(batch[0], alone[0]));
});

test("only the first 512 tokens count", async () => {
  const endingMatters = async (words) => {
    const [a, b] = await embed(["cat", "tax"].map((last) => "word ".repeat(words) + last));
    return !isNear(a, b);
  };
  assert.equal(await endingMatters(500), true);
  assert.equal(await endingMatters(512), false);
});

test("it loads a folder, with the pooling that is asked for", async () => {
  const vectorWith = async (pooling) =>
    (await (await createEmbedder({ model: folder, pooling }))([SENTENCE]))[0];
  assert.ok(isNear(await vectorWith("mean"), vector));
  assert.ok(!isNear(await vectorWith("cls"), vector));
});

test("a model that cannot be loaded, or a bad option, rejects at once", async () => {
  await assert.rejects(createEmbedder({ model: join(cache, "none") }), /cannot load the model/);
  await assert.rejects(createEmbedder({ model: folder, dtype: "q4" }), /model_q4\.onnx/);
  await assert.rejects(createEmbedder({ modle: folder }), /unknown key "modle"/);
  await assert.rejects(createEmbedder({ pooling: "none" }), /pooling must be/);
});

test("it works from CommonJS", async () => {
  const own = await require("gatelatch/transformers").createEmbedder({ model: folder });
  assert.ok(isNear((await own([SENTENCE]))[0], vector));
});

test("the adapters' types fit the gate's, in ESM and in CommonJS", () => {
  const tsc = join(root, "node_modules/typescript/bin/tsc");
  const project = fileURLToPath(new URL("types", import.meta.url));
  execFileSync(process.execPath, [tsc, "--project", project], { stdio: "inherit" });
});
