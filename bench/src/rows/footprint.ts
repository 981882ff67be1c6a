import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { bundle } from "../bundle.js";
import { CEDAR, HAND_WRITTEN, SDK } from "../engines.js";
import { coldRace } from "../measure.js";
import { bytes } from "../report/line.js";
import { BENCH } from "../tools.js";
import { namesTask } from "../workloads/names.js";
import { first } from "../workloads/policy.js";
import { cost, lineUp, type Row, speedUps } from "./row.js";

const section = "Start-up and size";
const CEDAR_WASM = "node_modules/@cedar-policy/cedar-wasm/web/cedar_wasm_bg.wasm";

const gzipped = (...files: (string | Buffer)[]) =>
  bytes(files.reduce((sum, file) => sum + gzipSync(file, { level: 9 }).length, 0));
const forBrowser = (name: string) => bundle(`export * from "${name}"`, "browser");
const forNode = (name: string) => bundle(`export * from "${name}"`, "node");

export const FOOTPRINT: Row[] = [
  {
    name: "cold-start",
    section,
    async measure(setting) {
      const rivals = [
        { engine: CEDAR, target: 1 },
        { engine: SDK, target: 1 },
        { engine: HAND_WRITTEN },
      ];
      const entrants = lineUp(setting, first(1, namesTask(50, 2)), rivals);
      const work = "New process: import, load 50 rules, decide";
      return speedUps(work, await coldRace(entrants, setting.effort), rivals, "wallNs");
    },
  },
  {
    name: "size",
    section,
    async measure({ peers }) {
      const work = "`gatelatch`, bundled and gzipped";
      const full = gzipped(forBrowser("gatelatch"));
      const lite = gzipped(forBrowser("gatelatch/lite"));
      const others = () => ({
        "cedar-wasm": gzipped(
          forBrowser("@cedar-policy/cedar-wasm/web"),
          readFileSync(join(BENCH, CEDAR_WASM)),
        ),
        "Microsoft SDK": gzipped(forNode("@microsoft/agent-governance-sdk")),
        casbin: gzipped(forNode("casbin")),
      });
      return [
        cost(work, full, "Budget", bytes(900e3), 1),
        ...Object.entries(peers ? others() : {}).map(([name, size]) =>
          cost(work, full, name, size),
        ),
        cost("`gatelatch/lite`, bundled and gzipped", lite, "Budget", bytes(200e3), 1),
      ];
    },
  },
];
