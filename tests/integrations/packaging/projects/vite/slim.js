import url from "gatelatch/gatelatch.wasm?url";
import * as slim from "gatelatch/slim";

export const createGate = (options) => slim.createGate({ ...options, wasm: fetch(url) });
