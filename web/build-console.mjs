// Builds the console into the server's source, where it is committed.

import { readFile, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const here = fileURLToPath(new URL(".", import.meta.url));
export const COMMITTED = join(here, "../hosts/server/src/console");

/** The text of each file, by name. */
export async function buildConsole() {
  const notice = "/* Built from web/src/console by `npm run build:console`. */";
  const { outputFiles } = await build({
    absWorkingDir: here,
    entryPoints: ["ts", "css"].map((it) => ({ in: `src/console/main.${it}`, out: "console" })),
    banner: { js: notice, css: notice },
    bundle: true,
    minify: true,
    format: "iife",
    target: "es2022",
    outdir: COMMITTED,
    write: false,
  });
  const page = await readFile(join(here, "src/console/index.html"), "utf8");
  return new Map([["index.html", page], ...outputFiles.map((it) => [basename(it.path), it.text])]);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const [name, text] of await buildConsole()) await writeFile(join(COMMITTED, name), text);
}
