export { PolicyDeniedError } from "./denied.ts";
export type * from "./policy-types.ts";
export type * from "./record-types.ts";
export type * from "./types.ts";
