// The Next.js edge runtime, which runs only wasm that is imported with `?module`.

import type { Platform } from "../platform.ts";
import { createBindings } from "./bindings.ts";
import wasm from "./gatelatch.wasm?module";

export const platform: Platform = {
  module: async () => wasm,
  bindings: createBindings,
};
