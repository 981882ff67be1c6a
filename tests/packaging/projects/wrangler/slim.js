import wasm from "gatelatch/lite/gatelatch.wasm";
import * as slim from "gatelatch/slim";

export const createEngine = (options) => slim.createEngine({ ...options, wasm });
