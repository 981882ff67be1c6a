import assert from "node:assert/strict";
import { cpSync, readdirSync } from "node:fs";
import { extname, join } from "node:path";
import { test } from "node:test";
import { Miniflare } from "miniflare";
import { root } from "../../docs/markdown.mjs";
import { expectedOf, Folder, freshProject } from "./project.mjs";

const MODULE_TYPES = { ".wasm": "CompiledWasm", ".yaml": "Text" };

test("Cloudflare Workers", async (t) => {
  const project = await freshProject(t, "wrangler");

  await t.test("the README's example", async (t) => {
    const worker = await deploy(t, project, "wrangler.jsonc");
    for (const example of ["full", "lite", "analysis", "slim"]) {
      const response = await worker.dispatchFetch(`http://127.0.0.1/${example}`);
      assert.equal(await response.text(), expectedOf(example), example);
    }
  });

  await t.test("examples/worker", async (t) => {
    cpSync(join(root, "examples"), join(project.path, "examples"), { recursive: true });
    const worker = await deploy(t, project, "examples/worker/wrangler.jsonc");
    const post = (body) => worker.dispatchFetch("http://127.0.0.1/", { method: "POST", body });
    const shell = (command) => JSON.stringify({ tool_name: "run_shell", arguments: { command } });
    assert.equal((await (await post(shell("git status"))).json()).matchedRule, "inspect-git");
    assert.equal((await post(shell("git status && rm x"))).status, 403);
    assert.equal((await post("{")).status, 400);
  });
});

/** Runs in workerd what `wrangler deploy` would upload. (`wrangler dev` calls Cloudflare.) */
async function deploy(t, project, config) {
  const { path: upload } = new Folder(t);
  await project.run("wrangler", "deploy", "--dry-run", "--config", config, "--outdir", upload);
  const imported = readdirSync(upload).filter((file) => extname(file) in MODULE_TYPES);
  const worker = new Miniflare({
    cf: false,
    compatibilityDate: "2026-04-01",
    modulesRoot: upload,
    modules: [
      { type: "ESModule", path: join(upload, "worker.js") },
      ...imported.map((file) => ({ type: MODULE_TYPES[extname(file)], path: join(upload, file) })),
    ],
  });
  t.after(() => worker.dispose());
  return worker;
}
