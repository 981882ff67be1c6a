// Builds the playground into dist/playground, from the built npm package.

import { copyFile, readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const here = fileURLToPath(new URL(".", import.meta.url));
const root = join(here, "..");
const source = join(here, "src/playground");
const outdir = join(root, "dist/playground");

/** Resolves `gatelatch` through its `exports`, as an application's bundler would. */
const thePackage = {
  name: "gatelatch",
  setup({ onResolve, resolve }) {
    onResolve({ filter: /^gatelatch(\/|$)/ }, ({ path, kind, resolveDir }) =>
      resolveDir === root ? undefined : resolve(path, { kind, resolveDir: root }),
    );
  },
};

const options = {
  absWorkingDir: here,
  bundle: true,
  minify: true,
  metafile: true,
  format: "iife",
  target: "es2022",
  plugins: [thePackage],
};

/** Minifying drops the notices that the bundled libraries' licences ask for. */
async function licences(builds) {
  const inputs = builds.flatMap(({ metafile }) => Object.keys(metafile.inputs));
  const names = inputs.flatMap((path) => /^node_modules\/((@[^/]+\/)?[^/]+)/.exec(path)?.[1] ?? []);
  const folders = [...new Set(names)].sort().map((it) => [it, join(here, "node_modules", it)]);
  const texts = [["gatelatch", root], ...folders].map(
    async ([name, folder]) => `${name}\n\n${await readFile(join(folder, "LICENSE"), "utf8")}`,
  );
  return (await Promise.all(texts)).join("\n\n");
}

await rm(outdir, { recursive: true, force: true });
const worker = await build({
  ...options,
  entryPoints: [join(source, "worker/main.ts")],
  write: false,
});
const page = await build({
  ...options,
  entryPoints: [join(source, "main.ts"), join(source, "main.css")].map((path) => ({
    in: path,
    out: "playground",
  })),
  define: { WORKER_SOURCE: JSON.stringify(worker.outputFiles[0].text) },
  outdir,
});
await copyFile(join(source, "index.html"), join(outdir, "index.html"));
await writeFile(join(outdir, "LICENSES.txt"), await licences([worker, page]));
console.log(`Open ${join(outdir, "index.html")}`);
