import { PATCHED_REFERENCE, REFERENCE, REGEXP_LOOP, SHIPPED_REFERENCE } from "../engines.js";
import { coldRace } from "../measure.js";
import { bytes, median } from "../report/line.js";
import { first } from "../workloads/policy.js";
import { KINDS, type Kind, TEXT_BYTES, textTask, variedTask } from "../workloads/texts.js";
import { cost, count, lineUp, type Rival, type Row, speedUps, versus } from "./row.js";

const section = "Patterns";
const MEMORY_BUDGET = bytes(48e6);
const TARGETS = { small: { loop: 2, reference: undefined }, large: { loop: 5, reference: 300 } };

const scanRow = (size: "small" | "large", kind: Kind): Row => ({
  name: `${size}-${kind}`,
  section,
  measure(setting) {
    const scan = setting[size];
    const task = textTask(scan, kind, TEXT_BYTES, setting.effort.texts);
    // The reference can take a second for each text.
    const few = size === "large" ? first(setting.effort.texts / 16, task) : task;
    const rivals: Rival[] = [
      { engine: REGEXP_LOOP, target: TARGETS[size].loop },
      { engine: REFERENCE, target: TARGETS[size].reference, task: few },
    ];
    if (size === "large" && kind === "prose") rivals.push({ engine: PATCHED_REFERENCE, task: few });
    return versus(setting, `${scan.name}, 4 KB of ${KINDS[kind]}`, task, rivals);
  },
});

export const PATTERNS: Row[] = [
  ...(["small", "large"] as const).flatMap((size) =>
    (Object.keys(KINDS) as Kind[]).map((kind) => scanRow(size, kind)),
  ),
  {
    name: "large-load",
    section,
    async measure(setting) {
      const { large, effort } = setting;
      const rivals = [{ engine: REFERENCE, target: 5 }, { engine: SHIPPED_REFERENCE }];
      const task = textTask(large, "prose", TEXT_BYTES, 1);
      const samples = await coldRace(lineUp(setting, task, rivals), effort);
      const work = `${large.name}, load and first decision`;
      const memory = median(samples[0], "wasmBytes");
      return [
        ...speedUps(work, samples, rivals, "loadNs"),
        cost(`${work}: wasm memory`, memory, "Budget", MEMORY_BUDGET, 1),
      ];
    },
  },
  {
    name: "large-varied",
    section,
    async measure(setting) {
      const { large, effort } = setting;
      const rivals = [{ engine: REGEXP_LOOP }];
      const task = variedTask(large, effort.variedTexts);
      const samples = await coldRace(lineUp(setting, task, rivals), effort, 1);
      const work = `${large.name}, ${count(effort.variedTexts)} varied texts`;
      const memory = median(samples[0], "wasmBytes");
      return [
        ...speedUps(`${work}, each seen once`, samples, rivals),
        cost(`${work}: wasm memory`, memory, "Budget", MEMORY_BUDGET, 1),
      ];
    },
  },
];
