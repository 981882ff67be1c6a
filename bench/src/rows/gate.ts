import { BARE_CALL, GUARDED_CALL, SDK_GOVERNED, SDK_GOVERNED_DEFAULT } from "../engines.js";
import { type Entrant, race, type Task } from "../measure.js";
import { type Figure, median } from "../report/line.js";
import { namesTask } from "../workloads/names.js";
import { task } from "../workloads/policy.js";
import { cost, type Rival, type Row, type Setting, speedUps } from "./row.js";

const section = "The gate";
const BUDGET: Figure = { value: 10_000, unit: "ns" };

const lineUp = ({ peers }: Setting, calls: Task, rivals: Rival[]): Entrant[] =>
  [{ engine: GUARDED_CALL }, ...(peers ? rivals : [])].map(({ engine }) => [engine, calls]);

export const GATE: Row[] = [
  {
    name: "guard-allowed",
    section,
    async measure(setting) {
      const work = "A guarded call: 10 rules, a tool policy and a rate limit";
      const all = namesTask(10, 2 * setting.effort.contexts);
      const allowed = all.contexts.filter((_, at) => all.expected[at]?.allowed);
      const calls = task(all, allowed);
      const rivals = [{ engine: SDK_GOVERNED, target: 5 }, { engine: SDK_GOVERNED_DEFAULT }];
      const entrants = lineUp(setting, calls, rivals);
      const [bare, ...samples] = await race([[BARE_CALL, calls], ...entrants], setting.effort);
      const guarded = median(samples[0]);
      const added = { ...guarded, value: guarded.value - median(bare).value };
      return [
        cost("A guarded call: time over the bare call", added, "Budget", BUDGET, 1),
        ...speedUps(work, samples, rivals),
      ];
    },
  },
  {
    name: "guard-refused",
    section,
    async measure(setting) {
      const rivals = [{ engine: SDK_GOVERNED }];
      const entrants = lineUp(setting, namesTask(10, setting.effort.contexts), rivals);
      const work = "Guarded calls, of which half are refused";
      return speedUps(work, await race(entrants, setting.effort), rivals);
    },
  },
];
