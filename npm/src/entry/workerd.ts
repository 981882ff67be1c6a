// Cloudflare Workers, which run only wasm that is imported statically.

import { createApi } from "../api.ts";
import { createBindings } from "./bindings.ts";
import wasm from "./gatelatch.wasm";

export * from "../public.ts";
export const { createEngine, parsePolicy, resolveConflict } = createApi({
  module: async () => wasm,
  bindings: createBindings,
});
