// Tests of the gate and of plans that need no built-in module, so that they run in any runtime.
// Each takes the package, and throws if it fails.

import { agents } from "./agents.mjs";
import { calls } from "./calls.mjs";
import { content } from "./content.mjs";
import { limits } from "./limits.mjs";
import { runsAPlan } from "./plan.mjs";
import { scope } from "./scope.mjs";

export const scenarios = {
  ...content,
  ...limits,
  ...scope,
  ...calls,
  ...agents,
  "a plan runs": runsAPlan,
};
