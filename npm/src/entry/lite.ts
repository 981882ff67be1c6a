// The types of `gatelatch/lite`. npm/scripts/build.ts narrows each runtime's entry to match.
export type * from "../public.ts";
export { createEngine, PolicyLoadError } from "./web.ts";
