// Cloudflare Workers, which run only wasm that is imported statically.

import type { Platform } from "../platform.ts";
import { createBindings } from "./bindings.ts";
import wasm from "./gatelatch.wasm";

export const platform: Platform = {
  module: async () => wasm,
  bindings: createBindings,
};
