// What the adapter uses of its peer. tests/integrations/backends runs it against the real one.

declare module "@open-policy-agent/opa-wasm" {
  export function loadPolicy(wasm: ArrayBuffer): Promise<{
    entrypoints: Record<string, number>;
    setData(json: ArrayBuffer): void;
    evaluate(json: ArrayBufferLike, entrypoint: string): unknown;
  }>;
}
