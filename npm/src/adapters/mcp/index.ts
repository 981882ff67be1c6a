export type { AdapterOptions } from "../options.ts";
export { guardClient } from "./client.ts";
export { guardServer } from "./server.ts";
