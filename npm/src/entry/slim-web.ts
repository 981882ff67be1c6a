// `gatelatch/slim` without a file system: the application supplies the wasm.
import { createBindings } from "#generated/bindings.js";
import { createApi } from "../api.ts";
import { missingWasm } from "./missing-wasm.ts";

export * from "../public.ts";
export const { createEngine, parsePolicy, resolveConflict } = createApi({
  module: missingWasm,
  bindings: createBindings,
});
