import { mistyped } from "./check.ts";
import { tagOf } from "./errors.ts";
import { isObject } from "./values.ts";

/** A body can be read only once, but one response may serve several engines. */
const responses = new WeakMap<Response, Promise<WebAssembly.Module>>();

/** The module that the `wasm` option stands for. */
export async function toModule(option: unknown): Promise<WebAssembly.Module> {
  const source = await option;
  if (tagOf(source) === "WebAssembly.Module") return source as WebAssembly.Module;
  // Not the async compile function: edge bundlers refuse any code that mentions it.
  if (tagOf(source) === "ArrayBuffer" || ArrayBuffer.isView(source)) {
    return new WebAssembly.Module(source as BufferSource);
  }
  if (isObject(source) && "arrayBuffer" in source && "ok" in source) {
    const response = source as Response;
    const module = responses.get(response) ?? download(response);
    responses.set(response, module);
    return module;
  }
  throw mistyped("wasm", "a WebAssembly.Module, its bytes or a Response", source);
}

async function download(response: Response): Promise<WebAssembly.Module> {
  if (!response.ok) throw new Error(`the response given as wasm has status ${response.status}`);
  return toModule(response.arrayBuffer());
}
