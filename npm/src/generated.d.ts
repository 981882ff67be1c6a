// Files that the build generates for each variant: full, lite and analysis.

declare module "#generated/bindings.js" {
  export function createBindings(): {
    /** The name of an export that only the wasm built with this glue has. */
    buildId: string;
    __wbg_set_wasm(exports: WebAssembly.Exports): void;
  };
}

declare module "#generated/embedded.js" {
  /** The wasm module, gzipped, in base64. */
  export const embedded: string;
}

declare module "#generated/commit.js" {
  /** hosts/go/redisstore/commit.lua, without its comments. */
  export const COMMIT: string;
}

declare module "*.wasm" {
  const module: WebAssembly.Module;
  export default module;
}

declare module "*.wasm?module" {
  const module: WebAssembly.Module;
  export default module;
}

declare module "#runtime" {
  export const platform: import("./platform.ts").Platform;
}

declare module "#audit-file" {
  export const auditFileApi: (
    platform: import("./platform.ts").Platform,
  ) => import("./gate/audit-file-api.ts").AuditFileApi;
}
