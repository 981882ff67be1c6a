import { GATELATCH } from "../engines.js";
import { coldRace, type Entrant, race, type Sample, type Task } from "../measure.js";
import { median } from "../report/line.js";
import { namesTask } from "../workloads/names.js";
import { first, task } from "../workloads/policy.js";
import { generatedScan, TEXT_BYTES, textTask } from "../workloads/texts.js";
import { cost, count, type Row, type Setting } from "./row.js";

const section = "Ten times the text or rules";

/** Measures the task at `size` and at ten times that. */
async function tenfold(
  { effort }: Setting,
  size: number,
  describe: (size: number) => string,
  make: (size: number) => Task,
  withLoad: boolean,
) {
  const entrants = [size * 10, size].map((each): Entrant => [GATELATCH, make(each)]);
  const line = (what: string, [large, small]: Sample[][], key: keyof Sample) => {
    const work = `${describe(size * 10)}: ${what}`;
    return cost(work, median(large, key), describe(size), median(small, key), 12);
  };
  const warm = await race(entrants, effort);
  const lines = [line("decision", warm, "ns"), line("wasm memory", warm, "wasmBytes")];
  if (withLoad) {
    const once = entrants.map(([engine, whole]): Entrant => [engine, first(1, whole)]);
    lines.push(line("load and first decision", await coldRace(once, effort), "loadNs"));
  }
  return lines;
}

export const SCALING: Row[] = [
  ...(["small", "large"] as const).map(
    (size): Row => ({
      name: `scale-text-${size}`,
      section,
      measure: (setting) =>
        tenfold(
          setting,
          10,
          (kilobytes) => `${setting[size].name}, ${kilobytes} KB of prose`,
          (kilobytes) =>
            textTask(setting[size], "prose", kilobytes * 1000, setting.effort.texts / 4),
          false,
        ),
    }),
  ),
  {
    name: "scale-names",
    section,
    measure: (setting) =>
      tenfold(
        setting,
        1000,
        (rules) => `${count(rules)} tool names`,
        (rules) => namesTask(rules, setting.effort.contexts),
        true,
      ),
  },
  {
    name: "scale-patterns",
    section,
    measure(setting) {
      // The larger policy holds the smaller, so what is harmless to it is harmless to both.
      const { contexts } = textTask(generatedScan(2000), "prose", TEXT_BYTES, setting.effort.texts);
      return tenfold(
        setting,
        200,
        (rules) => `${count(rules)} generated patterns`,
        (rules) => task(generatedScan(rules).policy, contexts),
        true,
      );
    },
  },
];
