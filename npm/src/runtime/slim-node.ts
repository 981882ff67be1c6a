// `gatelatch/slim` in Node, Deno and Bun: the application supplies the wasm.

import { nodeDisk } from "../disk.ts";
import type { Platform } from "../platform.ts";
import { createBindings } from "./bindings.ts";
import { missingWasm } from "./missing-wasm.ts";

export const platform: Platform = {
  module: missingWasm,
  bindings: createBindings,
  disk: nodeDisk,
};
