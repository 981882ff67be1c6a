import { createBindings as createGlue } from "#generated/bindings.js";

/** Glue that refuses wasm from another build, which might link and then misread its arguments. */
export function createBindings(): object {
  const { buildId, ...glue } = createGlue();
  return {
    ...glue,
    __wbg_set_wasm(exports: WebAssembly.Exports) {
      if (!(buildId in exports)) {
        throw new TypeError(
          '`wasm` is from another build of Gatelatch: use this package\'s "gatelatch/gatelatch.wasm"',
        );
      }
      glue.__wbg_set_wasm(exports);
    },
  };
}
