import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { root } from "../../docs/markdown.mjs";

const KB = 1000;
const BUDGETS = { gatelatch: 900 * KB, "gatelatch/lite": 200 * KB, "gatelatch/analysis": 800 * KB };
const RUNTIMES = {
  browser: { platform: "browser" },
  Node: { platform: "node" },
  Workers: { platform: "browser", conditions: ["workerd"] },
};

for (const [entry, budget] of Object.entries(BUDGETS)) {
  for (const [runtime, options] of Object.entries(RUNTIMES)) {
    test(`${entry} for ${runtime} is at most ${budget / KB} KB, minified and gzipped`, async (t) => {
      const { outputFiles } = await build({
        ...options,
        stdin: { contents: `export * from "${entry}";`, resolveDir: root },
        bundle: true,
        format: "esm",
        loader: { ".wasm": "copy" },
        minify: true,
        outdir: "unwritten",
        write: false,
      });
      const size = outputFiles.reduce((sum, file) => sum + gzipSync(file.contents).length, 0);
      t.diagnostic(`${entry} for ${runtime}: ${Math.ceil(size / KB)} KB`);
      assert.ok(size <= budget, `${size} bytes`);
    });
  }
}

for (const file of [
  "npm/dist/analysis/gatelatch.wasm",
  "npm/dist/full/gatelatch.wasm",
  "npm/dist/lite/gatelatch.wasm",
  "dist/gatelatch.component.wasm",
]) {
  test(`${file} names no folder of the machine that built it`, () => {
    const wasm = readFileSync(join(root, file));
    for (const folder of [root, `${homedir()}/`, "/usr/", "/registry/src/"]) {
      assert.ok(!wasm.includes(folder), folder);
    }
  });
}
