// `gatelatch/slim` in Node, Deno and Bun: the application supplies the wasm.

import { createApi } from "../api.ts";
import { nodeDisk } from "../disk.ts";
import { createBindings } from "./bindings.ts";
import { missingWasm } from "./missing-wasm.ts";

export * from "../public.ts";
export const { createEngine, parsePolicy, resolveConflict } = createApi({
  module: missingWasm,
  bindings: createBindings,
  disk: nodeDisk,
});
