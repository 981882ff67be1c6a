import { buildSync, type Platform } from "esbuild";
import { BENCH } from "./tools.js";

/** What an application ships for this module: one minified file with all that it imports. */
export function bundle(contents: string, platform: Platform): string {
  const { outputFiles } = buildSync({
    stdin: { contents, resolveDir: BENCH },
    bundle: true,
    minify: true,
    format: "esm",
    platform,
    write: false,
    logLevel: "error",
  });
  return outputFiles.map((file) => file.text).join("");
}
