import { join } from "node:path";
import { hook, proxy, server } from "../limits/commands.js";
import { attempt, type Host, type Outcome } from "../limits/host.js";
import { sdk } from "../limits/sdk.js";
import type { Effort } from "../measure.js";
import { bytes, type Figure, type Line } from "../report/line.js";
import { BENCH, cli, component, go, pythonWithSdk, rust } from "../tools.js";
import { NESTED_TEXT, nameOf, QUICK_TRIALS, TRIALS } from "../workloads/oversized.js";
import { cost, type Row } from "./row.js";

const SECTION = "Calls at and past the limits";
const BUDGET_NS = 2e9;
const BUDGET_BYTES = 512e6;

const time = (value: number): Figure => ({ value, unit: "ns" });
const ownBytes = ({ peakBytes, inputBytes }: Outcome) => peakBytes - inputBytes;

async function worst(name: string, host: Host, effort: Effort): Promise<Line[]> {
  const trials = effort.optimised ? TRIALS : QUICK_TRIALS;
  const outcomes: (Outcome & { trial: string })[] = [];
  for (const trial of trials.filter(({ place }) => host.places.includes(place))) {
    const outcome = await attempt(host, trial);
    outcomes.push({ ...outcome, trial: nameOf(trial) });
    const [ms, own, input] = [outcome.ns, ownBytes(outcome), outcome.inputBytes].map((it) =>
      Math.round(it / 1e6),
    );
    console.error(`  ${nameOf(trial)}: ${ms} ms, ${own} MB, and the caller's ${input} MB`);
  }
  const most = (figure: (outcome: Outcome) => number) =>
    outcomes.reduce((a, b) => (figure(b) > figure(a) ? b : a));
  const [slowest, largest, whole] = [
    most((it) => it.ns),
    most(ownBytes),
    most((it) => it.peakBytes),
  ];
  const withInput = `${name}: most memory with the caller's copy (${whole.trial})`;
  return [
    cost(`${name}: most time (${slowest.trial})`, time(slowest.ns), "Budget", time(BUDGET_NS), 1),
    cost(
      `${name}: most memory (${largest.trial})`,
      bytes(ownBytes(largest)),
      "Budget",
      bytes(BUDGET_BYTES),
      1,
    ),
    ...(whole.inputBytes > 0 ? [{ work: withInput, ours: bytes(whole.peakBytes) }] : []),
  ];
}

const row = (key: string, name: string, host: (optimised: boolean) => Host): Row => ({
  name: `limits-${key}`,
  section: SECTION,
  needsTools: key !== "node",
  measure: ({ effort }) => worst(name, host(effort.optimised), effort),
});

const node = (...flags: string[]) =>
  sdk(process.execPath, "--expose-gc", join(BENCH, "dist", "limits", "node-runner.js"), ...flags);

/** V8 runs the first call on code that it has not yet optimised. */
const FIRST_CALL: Row = {
  name: "limits-node-first",
  section: SECTION,
  async measure() {
    const trial = { shape: NESTED_TEXT, place: "arguments", reads: true } as const;
    const { ns, againNs = Number.NaN } = await attempt(node("--again"), trial);
    const work = "Node: the first call with 5 MiB of nested JSON text";
    return [cost(work, time(ns), "The second", time(againNs))];
  },
};

export const LIMITS: Row[] = [
  row("node", "Node", () => node()),
  FIRST_CALL,
  row("python", "Python", () => sdk(pythonWithSdk(), join(BENCH, "python_limits.py"))),
  row("go", "Go", () => sdk(go("limits"))),
  row("wasmtime", "wasmtime", (optimised) => sdk(rust("bench-limits", optimised), component())),
  row("server", "The server", (optimised) => server(cli(optimised))),
  row("hook", "The hook", (optimised) => hook(cli(optimised))),
  row("proxy", "The MCP proxy", (optimised) => proxy(cli(optimised))),
];
