import { readFile } from "node:fs/promises";
import * as slim from "gatelatch/slim";

const wasm = await readFile(new URL(import.meta.resolve("gatelatch/gatelatch.wasm")));

export const createEngine = (options) => slim.createEngine({ ...options, wasm });
