import type { Load } from "../job.js";
import { timedCalls, tool } from "./calling.js";

export const load: Load = (job) => timedCalls(job, () => tool);
