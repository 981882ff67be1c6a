// Runs the package and these tests' modules in Chromium and in workerd. Each `start` function takes
// a test, or anything else whose `after` is told how to stop the runtime.

import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Miniflare } from "miniflare";
import { newPage, serveFiles } from "../integrations/packaging/browser.mjs";

const root = fileURLToPath(new URL("../..", import.meta.url));

/** A page that can import the package from `/full/web.js`, and this folder from `/runtimes/`. */
export async function startChromium(t) {
  const page = await newPage(t);
  await page.route("**/runtimes/**", (route) => {
    const path = join(root, "tests", new URL(route.request().url()).pathname);
    return route.fulfill({ path, contentType: "text/javascript" });
  });
  // Any file will do as the page: it only sets the origin that the package is imported from.
  await page.goto(`${await serveFiles(t, join(root, "npm/dist"))}/cjs/package.json`);
  return page;
}

const script = `
  import * as gatelatch from "./npm/dist/full/workerd.js";
  import { createRunner } from "./tests/runtimes/runner.mjs";
  import { scenarios } from "./tests/runtimes/scenarios/all.mjs";
  const run = createRunner(gatelatch);
  export default {
    async fetch(request) {
      const { lines, scenario } = await request.json();
      try {
        return Response.json(
          lines ? await run(lines) : ((await scenarios[scenario](gatelatch)) ?? null),
        );
      } catch (error) {
        return new Response(error.stack, { status: 500 });
      }
    },
  };`;

/** A function that sends a worker the `lines` of cases to answer, or a `scenario` to run. */
export function startWorkerd(t) {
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
  return async (job) => {
    const request = { method: "POST", body: JSON.stringify(job) };
    const response = await worker.dispatchFetch("http://127.0.0.1/", request);
    const body = await response.text();
    if (!response.ok) throw new Error(body);
    return JSON.parse(body);
  };
}
