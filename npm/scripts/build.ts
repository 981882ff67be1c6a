// Builds npm/dist and dist/gatelatch.tgz from npm/src and the wasm in npm/generated.
// Run by `cargo xtask build npm`, from the root of the repository. Given the name of one
// variant, it leaves the others in npm/dist as they are, and packs nothing.
import { execFileSync } from "node:child_process";
import {
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { gzipSync } from "node:zlib";
import { type BuildOptions, build } from "esbuild";

const stage = "dist/.cache/package";
const dist = `${stage}/npm/dist`;

/** Files of npm/src/runtime, as named in the exports of package.json. */
const runtimes = ["node", "web", "workerd", "edge-light"];
const variants = {
  full: [...runtimes, "slim-node", "slim-web"],
  lite: runtimes,
  analysis: runtimes,
};
const only = process.argv[2];

rmSync(stage, { recursive: true, force: true });
for (const [variant, itsRuntimes] of Object.entries(variants)) {
  if (only && variant !== only) {
    keep(variant);
    keep(`cjs/${variant}`);
    continue;
  }
  const generated = `./npm/generated/${variant}`;
  const entryPoints = itsRuntimes.map((runtime) => writeEntry(variant, runtime));
  await writeBindings(generated);
  writeEmbedded(generated);
  await bundle(variant, generated, entryPoints);
  cpSync(`${generated}/gatelatch.wasm`, `${dist}/${variant}/gatelatch.wasm`);
}
await bundleAdapters();
writeFileSync(`${dist}/cjs/package.json`, '{ "type": "commonjs", "sideEffects": false }\n');
writeTypes();
if (!only) pack();
rmSync("npm/dist", { recursive: true, force: true });
renameSync(dist, "npm/dist");

function keep(folder: string): void {
  const built = `npm/dist/${folder}`;
  if (existsSync(built)) cpSync(built, `${dist}/${folder}`, { recursive: true });
}

/** One variant's entry, bound to one runtime. */
function writeEntry(variant: string, runtime: string): string {
  const file = `npm/generated/${variant}/${runtime}.ts`;
  const auditFile = runtime.endsWith("node") ? "audit-file" : "no-audit-file";
  const source = readFileSync(`npm/src/entry/${variant}.ts`, "utf8")
    .replace('from "#runtime"', `from "../runtime/${runtime}.ts"`)
    .replace('from "#audit-file"', `from "../gate/${auditFile}.ts"`)
    .replaceAll('from "../', 'from "../../src/');
  writeFileSync(file, source);
  return file;
}

/** wasm-bindgen's glue holds one instance in module state; as a function, it holds one a call. */
async function writeBindings(generated: string): Promise<void> {
  await build({
    entryPoints: [`${generated}/gatelatch_bg.js`],
    outfile: `${generated}/bindings.js`,
    bundle: true,
    format: "iife",
    globalName: "glue",
    banner: { js: "export function createBindings() {" },
    footer: { js: "return glue;\n}" },
  });
}

function writeEmbedded(generated: string): void {
  const gzipped = gzipSync(readFileSync(`${generated}/gatelatch.wasm`), { level: 9 });
  const source = `export const embedded = "${gzipped.toString("base64")}";\n`;
  writeFileSync(`${generated}/embedded.js`, source);
}

async function bundle(variant: string, generated: string, entryPoints: string[]): Promise<void> {
  const common: BuildOptions = {
    bundle: true,
    target: "es2022",
    alias: { "#generated": generated },
    external: ["node:*", "*.wasm", "*.wasm?module"],
  };
  await build({
    ...common,
    entryPoints,
    outdir: `${dist}/${variant}`,
    format: "esm",
    splitting: true,
  });
  await build({
    ...common,
    entryPoints: entryPoints.filter((file) => file.endsWith("node.ts")),
    outdir: `${dist}/cjs/${variant}`,
    format: "cjs",
    platform: "node",
    inject: ["npm/src/runtime/jsdom-globals.ts"],
  });
}

/** Each folder of npm/src/adapters is a subpath, built apart so that no other entry grows. */
async function bundleAdapters(): Promise<void> {
  const folder = "npm/src/adapters";
  const script = readFileSync("hosts/go/redisstore/commit.lua", "utf8").replace(/^ *--.*\n/gm, "");
  writeFileSync("npm/generated/commit.js", `export const COMMIT = ${JSON.stringify(script)};\n`);
  const common: BuildOptions = {
    entryPoints: readdirSync(folder, { withFileTypes: true })
      .filter((entry) => entry.isDirectory())
      .map(({ name }) => ({ in: `${folder}/${name}/index.ts`, out: name })),
    bundle: true,
    target: "es2022",
    alias: { "#generated": "./npm/generated" },
    packages: "external",
  };
  await build({ ...common, outdir: `${dist}/adapters`, format: "esm" });
  await build({ ...common, outdir: `${dist}/cjs/adapters`, format: "cjs", platform: "node" });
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
  if (process.env.GATELATCH_DRAFT) manifest.version += "-draft";
  writeFileSync(`${stage}/package.json`, `${JSON.stringify(manifest, null, 2)}\n`);
  for (const file of ["LICENSE", "README.md"]) cpSync(file, `${stage}/${file}`);
  execFileSync("npm", ["pack", "--loglevel=error"], { cwd: stage });
  renameSync(`${stage}/${manifest.name}-${manifest.version}.tgz`, "dist/gatelatch.tgz");
}
