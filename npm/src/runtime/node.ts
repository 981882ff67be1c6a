// Node, Deno and Bun. The wasm is embedded, so that it survives an application's bundler.
import { Buffer } from "node:buffer";
import { gunzipSync } from "node:zlib";
import { embedded } from "#generated/embedded.js";
import { nodeDisk } from "../disk.ts";
import type { Platform } from "../platform.ts";
import { createBindings } from "./bindings.ts";

let compiled: WebAssembly.Module | undefined;

export const platform: Platform = {
  async module() {
    compiled ??= new WebAssembly.Module(gunzipSync(Buffer.from(embedded, "base64")));
    return compiled;
  },
  bindings: createBindings,
  disk: nodeDisk,
};
