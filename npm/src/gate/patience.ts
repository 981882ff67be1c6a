import { isThenable } from "../values.ts";
import type { Cancellation } from "./types.ts";

/** One wait for the user's code, which a time-out or a kill can end. */
export class Patience implements Cancellation {
  hasEnded = false;
  /** Node makes a controller's signal slowly, and most code never asks for it. */
  #controller: AbortController | undefined;
  #giveUp: ((reason: unknown) => void) | undefined;

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    return this.#controller.signal;
  }

  /** Waits for a promise, but no longer than `timeoutMs`. */
  async for<T>(result: T | PromiseLike<T>, timeoutMs: number): Promise<T> {
    if (!isThenable(result)) return result as T;
    const timer = setTimeout(
      () => this.end(new Error(`it timed out after ${timeoutMs} ms`)),
      timeoutMs,
    );
    try {
      return await new Promise<T>((resolve, reject) => {
        this.#giveUp = reject;
        (result as PromiseLike<T>).then(resolve, reject);
      });
    } finally {
      clearTimeout(timer);
    }
  }

  end(reason: unknown): void {
    this.hasEnded = true;
    // Rejected first, so that an answer given in reaction to the abort comes too late.
    this.#giveUp?.(reason);
    this.#controller ??= new AbortController();
    this.#controller.abort(reason);
  }
}

/** All of a wait that the user's code may see. */
export class Signalled implements Cancellation {
  readonly #wait: Patience;

  constructor(wait: Patience) {
    this.#wait = wait;
  }

  get signal(): AbortSignal {
    return this.#wait.signal;
  }
}
