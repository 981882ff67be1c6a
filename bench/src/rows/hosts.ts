import { CHROMIUM, GATELATCH, NATIVE, WASMTIME } from "../engines.js";
import { race, type Task } from "../measure.js";
import { type Line, median } from "../report/line.js";
import { mixedTask } from "../workloads/mixed.js";
import { namesTask } from "../workloads/names.js";
import { TEXT_BYTES, textTask } from "../workloads/texts.js";
import type { Row } from "./row.js";

export const HOSTS = Object.entries({ native: NATIVE, wasmtime: WASMTIME, chromium: CHROMIUM }).map(
  ([name, host]): Row => ({
    name: `host-${name}`,
    section: "Other hosts",
    needsTools: true,
    async measure({ effort, small, large }) {
      const tasks: [string, Task][] = [
        ["deny by tool name, 10 rules", namesTask(10, effort.contexts)],
        ["100 mixed rules, all operators", mixedTask("all", effort.contexts)],
        ...[small, large].map((scan): [string, Task] => [
          `${scan.name}, 4 KB of prose`,
          textTask(scan, "prose", TEXT_BYTES, effort.texts),
        ]),
      ];
      const lines: Line[] = [];
      for (const [work, task] of tasks) {
        const [there, inNode] = await race(
          [host, GATELATCH].map((engine) => [engine, task]),
          effort,
        );
        lines.push({
          work: `${host.name}: ${work}`,
          ours: median(there),
          other: { name: GATELATCH.name, figure: median(inNode), kind: "speed-up" },
        });
      }
      return lines;
    },
  }),
);
