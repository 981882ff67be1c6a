// The Next.js edge runtime, which runs only wasm that is imported with `?module`.
import { createBindings } from "#generated/bindings.js";
import { createApi } from "../api.ts";
import wasm from "./gatelatch.wasm?module";

export * from "../public.ts";
export const { createEngine, parsePolicy, resolveConflict } = createApi({
  module: async () => wasm,
  bindings: createBindings,
});
