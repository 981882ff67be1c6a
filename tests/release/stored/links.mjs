import { existsSync } from "node:fs";
import { join } from "node:path";

/** The playground's own reader and writer of links. 0.1.0 keeps them in hosts/browser. */
export async function linksOf({ root, load }) {
  const source = ["web", "hosts/browser"]
    .map((folder) => join(root, folder, "src/playground/link.ts"))
    .find((file) => existsSync(file));
  const options = { entryPoints: [source], bundle: true, format: "esm", write: false };
  const { outputFiles } = await load("esbuild").build(options);
  return import(`data:text/javascript,${encodeURIComponent(outputFiles[0].text)}`);
}
