export async function missingWasm(): Promise<never> {
  throw new TypeError(
    'gatelatch/slim has no WebAssembly of its own: pass "gatelatch/gatelatch.wasm" as the ' +
      '`wasm` option, or import "gatelatch" instead',
  );
}
