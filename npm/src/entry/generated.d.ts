// Files that the build generates for each variant, full and lite.

declare module "#generated/bindings.js" {
  export const createBindings: import("../platform.ts").Platform["bindings"];
}

declare module "#generated/embedded.js" {
  /** The wasm module, gzipped, in base64. */
  export const embedded: string;
}

declare module "*.wasm" {
  const module: WebAssembly.Module;
  export default module;
}

declare module "*.wasm?module" {
  const module: WebAssembly.Module;
  export default module;
}
