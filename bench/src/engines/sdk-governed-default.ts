import type { Load } from "../job.js";
import { governed } from "./sdk-governed.js";

export const load: Load = (job) => governed(job, {});
