import { describeError, describeType } from "./errors.ts";
import type { Label } from "./reading.ts";
import type { Backend } from "./types.ts";
import { type Fields, isThenable } from "./values.ts";

export interface BackendSettings {
  name: string;
  evaluate: Backend["evaluate"];
  timeoutMs: number;
  fallThrough: boolean;
}

/** What the outside world said, or why it said nothing. The core judges both. */
export interface Answer {
  succeeded: boolean;
  text: string;
}

export function failure(error: unknown): Answer {
  return { succeeded: false, text: describeError(error) };
}

/** Null if the backend returned a promise, which a synchronous caller cannot wait for. */
export function ask(backend: BackendSettings, action: Label, context: unknown): Answer | null {
  try {
    const controller = new AbortController();
    const result = call(backend, action, context, controller);
    if (!isThenable(result)) return answer(result);
    // Nobody will wait for it: stop its work, and keep its rejection from ending the process.
    result.then(undefined, () => {});
    controller.abort();
    return null;
  } catch (error) {
    return failure(error);
  }
}

export async function askAsync(
  backend: BackendSettings,
  action: Label,
  context: unknown,
): Promise<Answer> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  try {
    const controller = new AbortController();
    const result = call(backend, action, context, controller);
    if (!isThenable(result)) return answer(result);
    const timeout = new Promise((_, reject) => {
      timer = setTimeout(() => {
        const error = new Error(`it timed out after ${backend.timeoutMs} ms`);
        // Rejected first, so that an answer given in reaction to the abort comes too late.
        reject(error);
        controller.abort(error);
      }, backend.timeoutMs);
    });
    return answer(await Promise.race([timeout, result]));
  } catch (error) {
    return failure(error);
  } finally {
    clearTimeout(timer);
  }
}

function call(
  backend: BackendSettings,
  action: Label,
  context: unknown,
  controller: AbortController,
): unknown {
  return backend.evaluate(action?.toString() ?? null, context as Fields, {
    // Node makes a signal on first use, and making one costs more than a decision.
    get signal() {
      return controller.signal;
    },
  });
}

function answer(result: unknown): Answer {
  if (typeof result === "string") return { succeeded: true, text: result };
  return failure(`it answered ${describeType(result)}, not "allow", "deny" or "review"`);
}
