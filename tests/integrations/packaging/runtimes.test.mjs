import assert from "node:assert/strict";
import { copyFileSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { build } from "esbuild";
import { root } from "../../docs/markdown.mjs";
import { expected, expectedOf, Folder, freshProject } from "./project.mjs";

test("Node", async (t) => {
  const project = await freshProject(t, "node");
  const at = (file) => join(project.path, file);

  const others = ["lite.js", "slim.js", "analysis.js", "analysis.cjs"];
  for (const file of ["example.js", "example.cjs", ...others.map((it) => `example-${it}`)]) {
    await t.test(file, async () => assert.equal(await project.run("node", file), expectedOf(file)));
  }

  await t.test("every export is in the tarball, and nothing else is installed", async () => {
    const manifest = JSON.parse(readFileSync(at("node_modules/gatelatch/package.json")));
    const files = (entry) =>
      typeof entry === "string" ? entry : Object.values(entry).flatMap(files);
    for (const file of files([manifest.main, manifest.types, manifest.exports])) {
      assert.ok(existsSync(at(`node_modules/gatelatch/${file}`)), file);
    }
    const { packages } = JSON.parse(readFileSync(at("package-lock.json")));
    assert.deepEqual(Object.keys(packages), ["", "node_modules/gatelatch"]);
  });

  await t.test("each entry exports what its types say", async () => {
    const names = (entry) =>
      project.run("node", "--print", `Object.keys(require("${entry}")).sort().join(" ")`);
    assert.equal(await names("gatelatch/lite"), "PolicyLoadError createEngine");
    assert.equal(await names("gatelatch/redis"), "redisAudit redisStore");
    assert.equal(await names("gatelatch/durable-object"), "GateState durableStore");
    assert.equal(await names("gatelatch/fetch"), "createHandler");
    assert.equal(
      await names("gatelatch"),
      "PlanRunError PolicyDeniedError PolicyLoadError compareToolPolicies composeToolPolicies " +
        "createEngine createGate createKey createPlanner defineTool delegate derivePlanPolicy " +
        "findPlan intentSignals loadKey matchToolPatterns openAuditFile parsePolicy " +
        "parseToolPolicy planAndRun publicKey resolveConflict respond runPlan verifyCommitment " +
        "verifyPlan",
    );
    assert.equal(
      await names("gatelatch/analysis"),
      "PolicyLoadError convert diff explain lint policySchema replay starterFiles testPolicies toSarif",
    );
    assert.equal(await names("gatelatch/slim"), await names("gatelatch"));
  });

  await t.test("slim says what it needs when given no wasm", async () => {
    const code = 'require("gatelatch/slim").createEngine({ policies: [] })';
    await assert.rejects(project.run("node", "--eval", code), /has no WebAssembly of its own/);
  });

  await t.test("slim refuses the wasm of another build", async () => {
    const wasm = 'fs.readFileSync("node_modules/gatelatch/npm/dist/lite/gatelatch.wasm")';
    const code = `require("gatelatch/slim").createEngine({ wasm: ${wasm} })`;
    await assert.rejects(project.run("node", "--eval", code), /is from another build/);
  });

  for (const [file, format] of Object.entries({ "example.js": "esm", "example.cjs": "cjs" })) {
    await t.test(`bundled by esbuild as ${format}, far from node_modules`, async (t) => {
      const elsewhere = new Folder(t);
      const outfile = join(elsewhere.path, format === "esm" ? "bundle.mjs" : "bundle.cjs");
      await build({ entryPoints: [at(file)], outfile, format, bundle: true, platform: "node" });
      assert.equal(await elsewhere.run("node", outfile), expected);
    });
  }
});

test("Deno", async (t) => {
  const project = await freshProject(t, "deno");
  for (const file of ["example.js", "example-lite.js", "example-analysis.js"]) {
    assert.equal(await project.run("deno", "run", file), expectedOf(file));
  }
});

test("Bun", async (t) => {
  const project = await freshProject(t, "bun");
  for (const file of ["example.js", "example.cjs", "example-lite.js", "example-analysis.js"]) {
    assert.equal(await project.run("bun", file), expectedOf(file));
  }
});

test("Jest, with no configuration", async (t) => {
  const project = await freshProject(t, "jest");
  for (const environment of ["node", "jsdom"]) {
    const output = await project.run("jest", "--env", environment);
    assert.ok(
      output.split("\n").some((line) => line.trim() === expected),
      output,
    );
  }
});

test("TypeScript", async (t) => {
  const project = await freshProject(t, "typescript");
  const at = (file) => join(project.path, file);
  for (const name of ["usage", "analysis"]) copyFileSync(at(`${name}.mts`), at(`${name}.cts`));
  const compilers = {
    5: at("node_modules/typescript/bin/tsc"),
    7: join(root, "node_modules/typescript/bin/tsc"),
  };
  const settings = [
    "--module nodenext --lib es2022 --types node",
    "--module node16 --lib es2022 --types node",
    "--module preserve --moduleResolution bundler --lib es2022,dom",
  ];
  for (const [version, tsc] of Object.entries(compilers)) {
    for (const flags of settings) {
      await t.test(`${version}: ${flags}`, () => project.run("node", tsc, ...flags.split(" ")));
    }
  }
});
