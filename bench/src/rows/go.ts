import { bodies } from "../engines/opa.js";
import type { Engine } from "../engines.js";
import { deniedTools } from "../job.js";
import { type Effort, race, type Task } from "../measure.js";
import { go } from "../tools.js";
import { mixedTask } from "../workloads/mixed.js";
import { namesTask } from "../workloads/names.js";
import { count, type Rival, type Row, speedUps } from "./row.js";

const GO: Engine = { name: "Gatelatch in Go", command: () => [go("gatelatch")] };

/** OPA's Go library, with the task as Rego. */
function opa(name: string, task: Task, denyWhen: string[], more = {}): Rival {
  const rules = denyWhen.map((body) => `deny if { ${body} }`).join("\n");
  const asRego = { rego: `package bench\ndefault deny := false\n${rules}`, data: {}, ...more };
  return { engine: { name, command: () => [go("opa")] }, task: { ...task, ...asRego } };
}

function ruleByRule(task: Task): Rival {
  const denyWhen = task.rules.flatMap((rule) => bodies(rule.condition));
  return opa("OPA's Go library", task, denyWhen);
}

/** As for opa-wasm: tool names are keys in OPA's data, and it is given only the name. */
function byName(task: Task): Rival {
  const tools = [...(deniedTools(task.rules)?.keys() ?? [])];
  const data = { denied: Object.fromEntries(tools.map((tool) => [tool, true])) };
  const name = "OPA's Go library, names as data";
  return opa(name, task, ["data.denied[input]"], { data, byName: true });
}

function row(
  name: string,
  work: string,
  makeTask: (effort: Effort) => Task,
  forms: ((task: Task) => Rival)[],
  target?: number,
): Row {
  return {
    name: `go-${name}`,
    section: "Go",
    needsTools: true,
    async measure({ effort }) {
      const task = makeTask(effort);
      const rivals = forms.map((form) => ({ ...form(task), ...(target && { target }) }));
      const entrants = rivals.map((rival) => [rival.engine, rival.task ?? task] as const);
      return speedUps(`${GO.name}: ${work}`, await race([[GO, task], ...entrants], effort), rivals);
    },
  };
}

export const GO_ROWS: Row[] = [
  ...[10, 100, 1000].map((rules) =>
    row(
      `names-${rules}`,
      `deny by tool name, ${count(rules)} rules`,
      (effort) => namesTask(rules, effort.contexts),
      [ruleByRule, byName],
      rules === 100 ? 1 : undefined,
    ),
  ),
  row(
    "mixed",
    "100 mixed rules, all operators",
    (effort) => mixedTask("all", effort.contexts),
    [ruleByRule],
    1,
  ),
];
