import { join } from "node:path";
import { build } from "esbuild";
import { Miniflare } from "miniflare";
import { root } from "../../docs/markdown.mjs";
import { TOKEN } from "./support.mjs";

const folder = join(root, "tests/integrations/stores");

/** Runs `count` copies of a Worker, each in its own isolate, all bound to the first's `GateState`. */
export async function startWorkers(t, contents, count, bindings = {}) {
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: folder },
    bundle: true,
    format: "esm",
    conditions: ["workerd"],
    external: ["cloudflare:*"],
    loader: { ".wasm": "copy" },
    outdir: folder,
    write: false,
  });
  const ofType = (type, ending) =>
    outputFiles
      .filter(({ path }) => path.endsWith(ending))
      .map(({ path, contents }) => ({ type, path, contents }));
  const workers = Array.from({ length: count }, (_, at) => ({
    name: `w${at}`,
    routes: [`w${at}.example/*`],
    compatibilityDate: "2026-04-01",
    modulesRoot: folder,
    modules: [...ofType("ESModule", ".js"), ...ofType("CompiledWasm", ".wasm")],
    bindings: { GATELATCH_TOKEN: TOKEN, ...bindings },
    durableObjects: {
      GATE_STATE: { className: "GateState", useSQLite: true, ...(at > 0 && { scriptName: "w0" }) },
    },
  }));
  const runtime = new Miniflare({ cf: false, workers });
  t.after(() => runtime.dispose());
  return workers.map(
    ({ name }) =>
      (path, init) =>
        runtime.dispatchFetch(`http://${name}.example${path}`, init),
  );
}
