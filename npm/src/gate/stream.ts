import { describeType } from "../errors.ts";
import type { Fields } from "../values.ts";
import type { OpenCall } from "./open-call.ts";
import type { Patience } from "./patience.ts";

interface Out {
  enqueue(text: string): void;
  error(error: unknown): void;
}

const HALF_CHARACTER = /[\ud800-\udbff]$/;

const ignore = () => {};

/** Takes a response's chunks to the core, and what it releases to the reader. */
class Chunks {
  /** Gives whether the response passed. */
  readonly finished: Promise<boolean>;
  readonly #call: OpenCall;
  #gathered = "";
  #gather = 0;
  #isCancelled = false;
  #answered: (hasOutput: boolean) => void = ignore;

  constructor(call: OpenCall, out: Out, work?: Patience) {
    this.#call = call;
    call.onRelease = (text, gather) => {
      this.#gather = gather;
      try {
        if (text !== "" && !this.#isCancelled) out.enqueue(text);
      } catch (error) {
        // The reader has gone, in a runtime that does not say so.
        this.end("cancel", error);
      }
      this.#answered(text !== "");
    };
    this.finished = new Promise((resolve) => {
      call.onFinish = (finish) => {
        const hasPassed = finish.status === "allowed";
        if (!hasPassed && !this.#isCancelled) out.error(call.errorOf(finish));
        // A stream is refused while its source is still at work, too.
        if (!hasPassed) work?.end(call.errorOf(finish));
        resolve(hasPassed && !this.#isCancelled);
        this.#answered(true);
      };
    });
  }

  /** Gives whether the reader has got anything by it. */
  push(chunk: unknown): boolean | Promise<boolean> {
    if (typeof chunk !== "string") {
      const advice = "pipe bytes through a TextDecoderStream";
      const error = new TypeError(
        `a chunk must be a string, not ${describeType(chunk)}; ${advice}`,
      );
      return this.end("failed", error).then(() => true);
    }
    this.#gathered += chunk;
    if (this.#gathered.length < this.#gather) return false;
    const end = this.#gathered.length - Number(HALF_CHARACTER.test(this.#gathered.slice(-1)));
    const text = this.#gathered.slice(0, end);
    this.#gathered = this.#gathered.slice(end);
    return new Promise((resolve) => {
      this.#answered = resolve;
      this.#call.send("chunk", { text });
    });
  }

  end(event: "drained" | "failed" | "cancel", error?: unknown, work?: Patience): Promise<boolean> {
    this.#isCancelled ||= event === "cancel";
    this.#call.error ??= error;
    this.#call.send(event, { text: this.#gathered }, work);
    return this.finished;
  }
}

/** The stream for the caller of a guarded call, which goes on for as long as `source` does. */
export function relay(call: OpenCall, source: ReadableStream, work: Patience): ReadableStream {
  const reader = source.getReader();
  let chunks: Chunks;
  work.signal.addEventListener("abort", () => reader.cancel(work.signal.reason).catch(ignore));
  return new ReadableStream<string>({
    start(out) {
      chunks = new Chunks(call, out, work);
    },
    async pull(out) {
      for (let hasOutput = false; !hasOutput; ) {
        const read = await reader.read().catch((error: unknown) => ({ error }));
        if (work.hasEnded) return void (await chunks.finished);
        if ("error" in read) return void (await chunks.end("failed", read.error, work));
        if (read.done)
          return (await chunks.end("drained", undefined, work)) ? out.close() : undefined;
        hasOutput = await chunks.push(read.value);
      }
    },
    async cancel(reason) {
      work.end(reason);
      await chunks.end("cancel", reason);
    },
  });
}

let abandoned: FinalizationRegistry<Chunks> | undefined;

/** The gate holds every open call. That must not keep a stream which its user has dropped. */
function heldWeakly(call: OpenCall, out: Out): Chunks {
  if (typeof FinalizationRegistry !== "function") return new Chunks(call, out);
  const chunks = new Chunks(call, through(new WeakRef(out)));
  abandoned ??= new FinalizationRegistry(cancelAbandoned);
  abandoned.register(out, chunks);
  return chunks;
}

function through(out: WeakRef<Out>): Out {
  return { enqueue: (text) => out.deref()?.enqueue(text), error: (why) => out.deref()?.error(why) };
}

const cancelAbandoned = (chunks: Chunks) => void chunks.end("cancel");

export function checkingStream(
  call: OpenCall,
  read: () => Fields,
): TransformStream<string, string> {
  let chunks: Chunks;
  // `cancel` is newer than the types. A runtime without it records a cancellation only at a release.
  const transformer: Transformer<string, string> & { cancel(reason: unknown): Promise<void> } = {
    start(out) {
      chunks = heldWeakly(call, out);
      call.open(read);
    },
    transform: async (chunk) => void (await chunks.push(chunk)),
    flush: async () => void (await chunks.end("drained")),
    cancel: async (reason) => void (await chunks.end("cancel", reason)),
  };
  return new TransformStream(transformer);
}
