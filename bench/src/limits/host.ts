/** Puts one oversized call to a host, in a new process, and checks its answer. */
import { readFileSync } from "node:fs";
import { inFolder } from "../servers.js";
import { faultIn, filesOf, nameOf, type Place, type Trial } from "../workloads/oversized.js";

export interface Outcome {
  ns: number;
  /** The same call once more, where the host's runner makes it. */
  againNs?: number;
  /** Of the whole process. */
  peakBytes: number;
  /** The part of that which is the caller's own copy of the input. */
  inputBytes: number;
  /** The JSON that reached the tool or the caller, unless it was refused. */
  passed?: string;
  servesNext: boolean;
}

export interface Host {
  /** Whether arguments may be JSON text. */
  takesText: boolean;
  places: Place[];
  /** `folder` has the trial's files. */
  call(folder: string, place: Place, input: string): Promise<Outcome>;
}

export async function attempt(host: Host, trial: Trial): Promise<Outcome> {
  const files = filesOf(trial);
  const input = files["input.json"];
  const { passed, ...outcome } = await inFolder(files, (it) => host.call(it, trial.place, input));
  const fault = outcome.servesNext
    ? faultIn(trial, input, passed, host.takesText)
    : "the next call was not served";
  if (fault) throw new Error(`${nameOf(trial)}: ${fault}`);
  return outcome;
}

/** Linux's own high-water mark. That of `getrusage` starts at the size of the parent. */
export function peakBytes(pid: number): number {
  const status = readFileSync(`/proc/${pid}/status`, "utf8");
  return 1024 * Number(/^VmHWM:\s*(\d+)/m.exec(status)?.[1]);
}

export async function timed<T>(work: () => Promise<T>): Promise<[ns: number, value: T]> {
  const start = process.hrtime.bigint();
  const value = await work();
  return [Number(process.hrtime.bigint() - start), value];
}
