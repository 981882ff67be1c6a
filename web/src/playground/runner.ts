import type { Jobs, Reply } from "./worker/main.ts";

/** Built in, so that the worker is under the page's CSP, and starts from `file:` too. */
declare const WORKER_SOURCE: string;

/** How long an unwanted job may go on. To end it costs a new worker. */
const GRACE_MS = 1000;
const LIMIT_SECONDS = 60;

interface Job {
  message: { name: string; input: unknown };
  signal: AbortSignal;
  resolve(value: never): void;
  reject(reason: unknown): void;
}

let workerUrl: string | undefined;

/** Runs jobs off the page's thread, one at a time, so that none holds up typing. */
export class Runner {
  #worker: Worker | undefined;
  #running: { job: Job; timer: number } | undefined;
  #waiting: Job[] = [];

  /** An aborted job may reject, or may still give its result. */
  run<Name extends keyof Jobs>(name: Name, input: Parameters<Jobs[Name]>[0], signal: AbortSignal) {
    return new Promise<Awaited<ReturnType<Jobs[Name]>>>((resolve, reject) => {
      const job = { message: { name, input }, signal, resolve, reject };
      const abandon = () => setTimeout(() => this.#stop(job, signal.reason), GRACE_MS);
      signal.addEventListener("abort", abandon);
      this.#waiting.push(job);
      this.#next();
    });
  }

  #next(): void {
    const job = this.#running ? undefined : this.#waiting.shift();
    if (!job) return;
    if (job.signal.aborted) {
      job.reject(job.signal.reason);
      this.#next();
      return;
    }
    const giveUp = () => this.#stop(job, new Error(`It took over ${LIMIT_SECONDS} seconds.`));
    this.#running = { job, timer: setTimeout(giveUp, LIMIT_SECONDS * 1000) };
    workerUrl ??= URL.createObjectURL(new Blob([WORKER_SOURCE], { type: "text/javascript" }));
    this.#worker ??= new Worker(workerUrl);
    this.#worker.onerror = ({ message }) => this.#stop(job, new Error(message || "No worker."));
    this.#worker.onmessage = ({ data }: MessageEvent<Reply>) => {
      if ("failure" in data) return this.#stop(job, new Error(data.failure));
      job.resolve(data.value as never);
      this.#finish();
    };
    this.#worker.postMessage(job.message);
  }

  #stop(job: Job, reason: unknown): void {
    if (this.#running?.job !== job) return;
    this.#worker?.terminate();
    this.#worker = undefined;
    job.reject(reason);
    this.#finish();
  }

  #finish(): void {
    clearTimeout(this.#running?.timer);
    this.#running = undefined;
    this.#next();
  }
}
