// `gatelatch/slim` without a file system: the application supplies the wasm.

import type { Platform } from "../platform.ts";
import { createBindings } from "./bindings.ts";
import { missingWasm } from "./missing-wasm.ts";

export const platform: Platform = {
  module: missingWasm,
  bindings: createBindings,
};
