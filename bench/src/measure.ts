/** Starts engines, checks their answers and times them. */
import { spawn } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { Engine } from "./engines.js";
import type { Answer, Job, Reply } from "./job.js";

export interface Task extends Job {
  expected: Required<Answer>[];
}
export type Entrant = readonly [Engine, Task];

export interface Effort {
  optimised: boolean;
  /** Processes for each engine in a race: the JIT and the heap settle differently in each. */
  forks: number;
  rounds: number;
  roundNs: number;
  warmUpNs: number;
  coldStarts: number;
  contexts: number;
  texts: number;
  variedTexts: number;
}

export const FULL: Effort = {
  optimised: true,
  forks: 3,
  rounds: 5,
  roundNs: 50e6,
  warmUpNs: 500e6,
  coldStarts: 11,
  contexts: 1024,
  texts: 64,
  variedTexts: 10_000,
};
export const QUICK: Effort = {
  optimised: false,
  forks: 1,
  rounds: 1,
  roundNs: 5e6,
  warmUpNs: 0,
  coldStarts: 1,
  contexts: 128,
  texts: 4,
  variedTexts: 60,
};

/** One process's figures. */
export interface Sample {
  /** For each decision. */
  ns: number;
  /** Loading and every decision of this run. */
  loadNs: number;
  /** From starting the process to this answer. */
  wallNs: number;
  wasmBytes: number;
}

function check([engine, { expected, contexts }]: Entrant, answers: Answer[]): void {
  expected.forEach(({ allowed, rule }, index) => {
    const answer = answers[index];
    if (answer?.allowed === allowed && (answer.rule === undefined || answer.rule === rule)) return;
    throw new Error(
      `${engine.name} answered ${JSON.stringify(answer)}, not ${JSON.stringify({ allowed, rule })}, ` +
        `for ${JSON.stringify(contexts[index]).slice(-5000)}`,
    );
  });
}

interface Runner {
  contexts: number;
  /** Fails unless every answer is the expected one. */
  run(passes: number): Promise<Sample>;
  stop(): Promise<void>;
}

function start(entrant: Entrant, effort: Effort): Runner {
  const [engine, { expected, ...job }] = entrant;
  const [program, ...args] = engine.command(effort.optimised);
  const folder = mkdtempSync(join(tmpdir(), "gatelatch-bench-"));
  const file = join(folder, "job.json");
  writeFileSync(file, JSON.stringify(job));

  const started = performance.now();
  const child = spawn(program, [...args, file], { stdio: ["pipe", "pipe", "inherit"] });
  const closed = new Promise((resolve) => child.on("close", resolve));
  // A process that failed is reported below, by its missing answer.
  child.on("error", console.error).stdin.on("error", () => {});
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  return {
    contexts: expected.length,
    async run(passes) {
      child.stdin.write(`${passes}\n`);
      const line = await lines.next();
      const wallNs = (performance.now() - started) * 1e6;
      if (line.done) throw new Error(`${engine.name} stopped without an answer`);
      const { ns, loadNs, answers, wasmBytes = 0 }: Reply = JSON.parse(line.value);
      check(entrant, answers);
      return { ns: ns / passes / expected.length, loadNs: loadNs + ns, wallNs, wasmBytes };
    },
    async stop() {
      child.stdin.end();
      await closed;
      rmSync(folder, { recursive: true });
    },
  };
}

/** Checks the answers, warms the engine up, and returns the passes that fill a round. */
async function warmUp(runner: Runner, effort: Effort): Promise<number> {
  let { ns } = await runner.run(1);
  // A browser's clock is coarse, and can read zero for a whole pass.
  const passes = () => Math.ceil(effort.roundNs / Math.max(ns * runner.contexts, 1e4));
  const end = performance.now() + effort.warmUpNs / 1e6;
  while (performance.now() < end) ({ ns } = await runner.run(passes()));
  return passes();
}

/** Warm figures. The entrants take turns, so a slow moment of the machine falls on them all. */
export async function race(entrants: Entrant[], effort: Effort): Promise<Sample[][]> {
  const samples = entrants.map((): Sample[] => []);
  for (let fork = 0; fork < effort.forks; fork++) {
    const runners: Runner[] = [];
    try {
      const turns: (() => Promise<unknown>)[] = [];
      for (const [index, entrant] of entrants.entries()) {
        const runner = start(entrant, effort);
        runners.push(runner);
        const passes = await warmUp(runner, effort);
        turns.push(async () => samples[index]?.push(await runner.run(passes)));
      }
      for (let round = 0; round < effort.rounds; round++) {
        for (const turn of turns.reverse()) await turn();
      }
    } finally {
      await Promise.all(runners.map((runner) => runner.stop()));
    }
  }
  return samples;
}

/** Cold figures: one pass in each of `starts` new processes, the entrants taking turns. */
export async function coldRace(
  entrants: Entrant[],
  effort: Effort,
  starts = effort.coldStarts,
): Promise<Sample[][]> {
  const samples = entrants.map((): Sample[] => []);
  for (let round = 0; round < starts; round++) {
    for (const [index, entrant] of entrants.entries()) {
      const runner = start(entrant, effort);
      samples[index]?.push(await runner.run(1).finally(runner.stop));
    }
  }
  return samples;
}
