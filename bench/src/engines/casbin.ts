import { createRequire } from "node:module";
import { deniedTools, type Load, timed, toolNames } from "../job.js";
import { expression, helpers } from "./syntax.js";

// Its CommonJS build checks a name twice as fast as its ES module build.
const casbin: typeof import("casbin") = createRequire(import.meta.url)("casbin");

function enforcer(matcher: string) {
  const model = casbin.newModel();
  model.addDef("r", "r", "call");
  model.addDef("p", "p", "tool");
  model.addDef("e", "e", "some(where (p.eft == allow))");
  model.addDef("m", "m", matcher);
  return casbin.newEnforcer(model);
}

const read = (matched: boolean) => ({ allowed: !matched });

/** `enforceSync`. Conditions are one matcher, compiled once, which beats an `eval()` for each rule. */
export const load: Load = async (job) => {
  const tools = deniedTools(job.rules);
  if (tools) {
    const byName = await enforcer("r.call == p.tool");
    await byName.addPolicies([...tools.keys()].map((tool) => [tool]));
    return timed(toolNames(job), (tool) => byName.enforceSync(tool), read);
  }

  const patterns: RegExp[] = [];
  const conditions = { any: job.rules.map((rule) => rule.condition) };
  const mixed = await enforcer(expression(conditions, "r_call", patterns));
  for (const [name, helper] of Object.entries(helpers(patterns))) {
    await mixed.addFunction(name, helper);
  }
  return timed(job.contexts, (context) => mixed.enforceSync(context), read);
};
