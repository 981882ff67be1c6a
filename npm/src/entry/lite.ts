// `gatelatch/lite`. The build makes a copy for each file of ../runtime, which takes "#runtime"'s place.
import { platform } from "#runtime";
import { engineApi } from "../api.ts";

export * from "../public.ts";
export const { createEngine } = engineApi(platform);
