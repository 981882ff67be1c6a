// Builds npm/dist and dist/gatelatch.tgz from npm/src and the wasm in npm/generated.
// Run by `cargo xtask build npm`, from the root of the repository.
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { type BuildOptions, build } from "esbuild";

const stage = "dist/.cache/package";
const dist = `${stage}/npm/dist`;

/** The files of npm/src/entry that each variant has, as named in the exports of package.json. */
const entries = {
  full: ["node", "web", "workerd", "edge-light", "slim-node", "slim-web"],
  lite: ["node", "web", "workerd", "edge-light"],
};

rmSync(stage, { recursive: true, force: true });
for (const [variant, names] of Object.entries(entries)) {
  const generated = `./npm/generated/${variant}`;
  await writeBindings(generated);
  writeEmbedded(generated);
  await bundle(variant, generated, names);
  cpSync(`${generated}/gatelatch.wasm`, `${dist}/${variant}/gatelatch.wasm`);
}
writeFileSync(`${dist}/cjs/package.json`, '{ "type": "commonjs", "sideEffects": false }\n');
writeTypes();
pack();
rmSync("npm/dist", { recursive: true, force: true });
renameSync(dist, "npm/dist");

/** wasm-bindgen's glue holds one instance in module state; as a function, it holds one a call. */
async function writeBindings(generated: string): Promise<void> {
  await build({
    entryPoints: [`${generated}/gatelatch_bg.js`],
    outfile: `${generated}/bindings.js`,
    bundle: true,
    format: "iife",
    globalName: "glue",
    banner: { js: "export function createBindings() {" },
    footer: { js: "return { ...glue };\n}" },
  });
}

function writeEmbedded(generated: string): void {
  const gzipped = gzipSync(readFileSync(`${generated}/gatelatch.wasm`), { level: 9 });
  const source = `export const embedded = "${gzipped.toString("base64")}";\n`;
  writeFileSync(`${generated}/embedded.js`, source);
}

async function bundle(variant: string, generated: string, names: string[]): Promise<void> {
  const source = (name: string) => `npm/src/entry/${name}.ts`;
  const common: BuildOptions = {
    bundle: true,
    target: "es2022",
    alias: { "#generated": generated },
    external: ["node:*", "*.wasm", "*.wasm?module"],
  };
  await build({
    ...common,
    entryPoints: names.map(source),
    outdir: `${dist}/${variant}`,
    format: "esm",
    splitting: true,
  });
  await build({
    ...common,
    entryPoints: names.filter((name) => name.endsWith("node")).map(source),
    outdir: `${dist}/cjs/${variant}`,
    format: "cjs",
    platform: "node",
    inject: [source("jsdom-globals")],
  });
}

/** Under cjs/package.json, TypeScript reads the same declarations as CommonJS. */
function writeTypes(): void {
  const tsc = ["node_modules/typescript/bin/tsc", "--project", "npm/tsconfig.types.json"];
  execFileSync(process.execPath, [...tsc, "--outDir", `${dist}/types`], { stdio: "inherit" });
  cpSync(`${dist}/types`, `${dist}/cjs/types`, { recursive: true });
}

/** Packs a copy without `prepare`, which npm 10 would run even under --ignore-scripts. */
function pack(): void {
  const { scripts, devDependencies, ...manifest } = JSON.parse(
    readFileSync("package.json", "utf8"),
  );
  writeFileSync(`${stage}/package.json`, `${JSON.stringify(manifest, null, 2)}\n`);
  for (const file of ["LICENSE", "README.md"].filter(existsSync)) cpSync(file, `${stage}/${file}`);
  execFileSync("npm", ["pack", "--loglevel=error"], { cwd: stage });
  renameSync(`${stage}/${manifest.name}-${manifest.version}.tgz`, "dist/gatelatch.tgz");
}
