import { join } from "node:path";
import { type Engine, REFERENCE } from "../engines.js";
import { coldRace, race } from "../measure.js";
import { median } from "../report/line.js";
import { BENCH, pythonWithSdk } from "../tools.js";
import { namesTask } from "../workloads/names.js";
import { first } from "../workloads/policy.js";
import { TEXT_BYTES, textTask } from "../workloads/texts.js";
import { cost, count, type Row, type Setting, speedUps } from "./row.js";

const START_BUDGET_NS = 300e6;

const sdk = (name: string, ...flags: string[]): Engine => ({
  name,
  command: () => [pythonWithSdk(), join(BENCH, "python_sdk.py"), ...flags],
});
const SDK = sdk("Gatelatch in Python");
const BATCH = sdk("Gatelatch in Python, `evaluate_many`", "--batch");

const row = (name: string, measure: Row["measure"]): Row => ({
  name: `python-${name}`,
  section: "Python",
  needsTools: true,
  measure,
});

const namesRow = (rules: number, target?: number) =>
  row(`names-${rules}`, async ({ effort }: Setting) => {
    const work = `Deny by tool name, ${count(rules)} rules`;
    const task = namesTask(rules, effort.contexts);
    const [single = [], batch = [], reference = []] = await race(
      [SDK, BATCH, REFERENCE].map((engine) => [engine, task]),
      effort,
    );
    return [
      ...speedUps(`Python: ${work}`, [single, reference], [{ engine: REFERENCE, target }]),
      ...speedUps(
        `Python, \`evaluate_many\`: ${work}`,
        [batch, reference],
        [{ engine: REFERENCE }],
      ),
    ];
  });

export const PYTHON: Row[] = [
  namesRow(10),
  namesRow(100, 2),
  namesRow(1000, 20),
  row("prose", async ({ effort, small }) => {
    const task = textTask(small, "prose", TEXT_BYTES, effort.texts);
    const samples = await race(
      [SDK, REFERENCE].map((engine) => [engine, task]),
      effort,
    );
    const work = `Python: ${small.name}, 4 KB of prose`;
    return speedUps(work, samples, [{ engine: REFERENCE, target: 30 }]);
  }),
  row("start", async ({ effort }) => {
    const task = first(1, namesTask(50, 2));
    // The first start fills the cache of the compiled module.
    await coldRace([[SDK, task]], effort, 1);
    const samples = await coldRace(
      [SDK, REFERENCE].map((engine) => [engine, task]),
      effort,
    );
    const work = "Python, second start: import, load 50 rules, decide";
    const budget = { value: START_BUDGET_NS, unit: "ns" } as const;
    return [
      cost(work, median(samples[0], "wallNs"), "Budget", budget, 1),
      ...speedUps(work, samples, [{ engine: REFERENCE }], "wallNs"),
    ];
  }),
];
