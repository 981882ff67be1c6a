// Browsers. The wasm is embedded, so that no bundler needs a plugin and no server a MIME type.

import { embedded } from "#generated/embedded.js";
import type { Platform } from "../platform.ts";
import { createBindings } from "./bindings.ts";

let compiled: Promise<WebAssembly.Module> | undefined;

async function compile(): Promise<WebAssembly.Module> {
  const binary = atob(embedded);
  const gzipped = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; i++) gzipped[i] = binary.charCodeAt(i);
  const wasm = new Blob([gzipped]).stream().pipeThrough(new DecompressionStream("gzip"));
  return WebAssembly.compile(await new Response(wasm).arrayBuffer());
}

export const platform: Platform = {
  module() {
    compiled ??= compile();
    return compiled;
  },
  bindings: createBindings,
};
