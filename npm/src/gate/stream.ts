import { describeType } from "../errors.ts";
import { type Ruling, Stage } from "./bindings.ts";
import { PolicyDeniedError } from "./denied.ts";
import { decisionOf, type Job } from "./job.ts";
import type { Judge } from "./judge.ts";

/** Gathers a response, and gives out only what the core has checked and does not hold back. */
export class CheckedText {
  readonly #judge: Judge;
  readonly #job: Job;
  #text = "";
  #released = 0;
  #isOver = false;
  #nextCheck: number;

  constructor(judge: Judge, job: Job, firstCheck: number) {
    this.#judge = judge;
    this.#job = job;
    this.#nextCheck = firstCheck;
  }

  /** What may go out now. Rejects with a `PolicyDeniedError` where the stream is cut. */
  async push(chunk: unknown): Promise<string> {
    if (typeof chunk !== "string") {
      throw new TypeError(
        `a chunk must be a string, not ${describeType(chunk)}; pipe bytes through a TextDecoderStream`,
      );
    }
    this.#text += chunk;
    if (this.#text.length < this.#nextCheck) return "";
    const { held, nextCheck } = await this.#check(Stage.partial);
    this.#nextCheck = this.#text.length + nextCheck;
    return this.#release(this.#text.length - (held as string).length);
  }

  /** The rest. */
  async finish(stage: Stage): Promise<string> {
    await this.#check(stage);
    return this.#release(this.#text.length);
  }

  /** Records a stream that was given up, unless it has its record. */
  async cancel(): Promise<void> {
    if (!this.#isOver) await this.#judge.rule(this.#job, Stage.cancelled);
  }

  async #check(stage: Stage): Promise<Ruling> {
    this.#job.result = this.#text;
    const ruling = await this.#judge.rule(this.#job, stage);
    this.#isOver = !ruling.allowed || stage !== Stage.partial;
    if (!ruling.allowed) throw new PolicyDeniedError(decisionOf(ruling, this.#job));
    return ruling;
  }

  #release(end: number): string {
    const start = this.#released;
    this.#released = Math.max(start, end);
    return this.#text.slice(start, this.#released);
  }
}

export function checkingStream(text: CheckedText): TransformStream<string, string> {
  const pass = (part: string, controller: TransformStreamDefaultController<string>) => {
    if (part !== "") controller.enqueue(part);
  };
  // `cancel` is newer than the types. A runtime without it records no such stream.
  const transformer: Transformer<string, string> & { cancel(): Promise<void> } = {
    cancel: () => text.cancel(),
    transform: async (chunk, controller) => pass(await text.push(chunk), controller),
    flush: async (controller) => pass(await text.finish(Stage.result), controller),
  };
  return new TransformStream(transformer);
}
