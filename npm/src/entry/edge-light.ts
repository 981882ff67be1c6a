// The Next.js edge runtime, which runs only wasm that is imported with `?module`.

import { createApi } from "../api.ts";
import { createBindings } from "./bindings.ts";
import wasm from "./gatelatch.wasm?module";

export * from "../public.ts";
export const { createEngine, parsePolicy, resolveConflict } = createApi({
  module: async () => wasm,
  bindings: createBindings,
});
