// `gatelatch/slim` without a file system: the application supplies the wasm.

import { createApi } from "../api.ts";
import { createBindings } from "./bindings.ts";
import { missingWasm } from "./missing-wasm.ts";

export * from "../public.ts";
export const { createEngine, parsePolicy, resolveConflict } = createApi({
  module: missingWasm,
  bindings: createBindings,
});
