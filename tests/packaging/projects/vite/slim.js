import url from "gatelatch/gatelatch.wasm?url";
import * as slim from "gatelatch/slim";

export const createEngine = (options) => slim.createEngine({ ...options, wasm: fetch(url) });
