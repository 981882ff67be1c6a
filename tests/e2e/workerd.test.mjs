import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { Miniflare } from "miniflare";
import { root, testSuites } from "./suites.mjs";

const script = `
  import * as gatelatch from "./npm/dist/full/workerd.js";
  import { runSuite } from "./tests/e2e/runner.mjs";
  export default {
    fetch: async (request) => Response.json(await runSuite(gatelatch, await request.json())),
  };`;

test("the cases, in workerd", async (t) => {
  const worker = new Miniflare({
    cf: false,
    compatibilityDate: "2026-04-01",
    script,
    scriptPath: join(root, "worker.js"),
    modules: true,
    modulesRoot: root,
    modulesRules: [
      { type: "ESModule", include: ["**/*.js", "**/*.mjs"] },
      { type: "CompiledWasm", include: ["**/*.wasm"] },
    ],
  });
  t.after(() => worker.dispose());
  await testSuites(t, async (suite) => {
    const request = { method: "POST", body: JSON.stringify(suite) };
    const response = await worker.dispatchFetch("http://127.0.0.1/", request);
    const body = await response.text();
    assert.ok(response.ok, body);
    return JSON.parse(body);
  });
});
