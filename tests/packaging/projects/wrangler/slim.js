import wasm from "gatelatch/gatelatch.wasm";
import * as slim from "gatelatch/slim";

export const createEngine = (options) => slim.createEngine({ ...options, wasm });
