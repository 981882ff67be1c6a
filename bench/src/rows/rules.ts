import {
  CASBIN,
  CEDAR,
  GATELATCH,
  HAND_WRITTEN,
  OPA,
  REFERENCE,
  SDK,
  SDK_FLAT,
} from "../engines.js";
import { race } from "../measure.js";
import { median } from "../report/line.js";
import { mixedTask } from "../workloads/mixed.js";
import { namesTask, withUnread } from "../workloads/names.js";
import { cost, lineUp, type Row, speedUps, versus } from "./row.js";

const section = "Rules";

export const RULES: Row[] = [
  {
    name: "names-10",
    section,
    measure: (setting) =>
      versus(setting, "Deny by tool name, 10 rules", namesTask(10, setting.effort.contexts), [
        { engine: SDK, target: 25 },
        { engine: OPA, target: 5 },
        { engine: CEDAR, target: 100 },
        ...[SDK_FLAT, CASBIN, REFERENCE, HAND_WRITTEN].map((engine) => ({ engine })),
      ]),
  },
  {
    name: "names-100",
    section,
    measure: (setting) =>
      versus(setting, "Deny by tool name, 100 rules", namesTask(100, setting.effort.contexts), [
        { engine: SDK_FLAT, target: 2 },
        ...[SDK, OPA, CEDAR, CASBIN, REFERENCE, HAND_WRITTEN].map((engine) => ({ engine })),
      ]),
  },
  {
    name: "names-10000",
    section,
    async measure(setting) {
      const work = "Deny by tool name, 10,000 rules";
      const { effort } = setting;
      const rivals = [OPA, HAND_WRITTEN].map((engine) => ({ engine }));
      // Enough for every rule to be hit, so that no cache holds all that is used.
      const contexts = 20 * effort.contexts;
      const entrants = lineUp(setting, namesTask(10_000, contexts), rivals);
      const small = namesTask(10, contexts);
      const [baseline, ...samples] = await race([[GATELATCH, small], ...entrants], effort);
      return [
        cost(work, median(samples[0]), "Gatelatch, 10 rules", median(baseline), 1.5),
        ...(setting.peers ? speedUps(work, samples, rivals) : []),
      ];
    },
  },
  {
    name: "mixed-all",
    section,
    measure: (setting) =>
      versus(setting, "100 mixed rules, all operators", mixedTask("all", setting.effort.contexts), [
        ...[OPA, CASBIN].map((engine) => ({ engine, target: 10 })),
        { engine: HAND_WRITTEN },
      ]),
  },
  {
    name: "mixed-comparisons",
    section,
    measure: (setting) =>
      versus(
        setting,
        "100 mixed rules, comparisons only",
        mixedTask("comparisons", setting.effort.contexts),
        [
          ...[OPA, CASBIN, SDK, CEDAR, REFERENCE].map((engine) => ({ engine, target: 10 })),
          { engine: HAND_WRITTEN },
        ],
      ),
  },
  {
    name: "unread",
    section,
    async measure({ effort }) {
      const plain = namesTask(100, effort.contexts / 8);
      const tasks = [withUnread(plain, 100_000), plain];
      const [laden, bare] = await race(
        tasks.map((task) => [GATELATCH, task]),
        effort,
      );
      const work = "A context with 100 KB that no rule reads";
      return [cost(work, median(laden), "Gatelatch, without it", median(bare), 1.2)];
    },
  },
];
