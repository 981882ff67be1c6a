import wasm from "gatelatch/gatelatch.wasm";
import * as slim from "gatelatch/slim";

export const createGate = (options) => slim.createGate({ ...options, wasm });
