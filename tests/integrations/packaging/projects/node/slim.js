import { readFile } from "node:fs/promises";
import * as slim from "gatelatch/slim";

const wasm = await readFile(new URL(import.meta.resolve("gatelatch/gatelatch.wasm")));

export const createGate = (options) => slim.createGate({ ...options, wasm });
