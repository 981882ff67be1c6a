import { tagOf } from "../errors.ts";
import { type Fields, isThenable } from "../values.ts";
import { snapshot } from "./copy.ts";
import { isMessage } from "./frame.ts";
import type { OpenCall } from "./open-call.ts";
import { Signalled } from "./patience.ts";
import { relay } from "./stream.ts";
import type { Cancellation, GateDecision } from "./types.ts";

export type Work = (call: Fields, options: Cancellation, positional: boolean) => unknown;

type Read = (call: OpenCall) => Fields | null;

/** Opens a call that is only a question. */
export function decide<C>(call: OpenCall, read: Read): Promise<GateDecision<C>> {
  return new Promise((resolve) => {
    call.onFinish = (finish) => resolve(call.decisionOf(finish));
    call.open(read);
  });
}

/** Opens a guarded call, and tells the core what comes of its work. */
export function run(call: OpenCall, read: Read, work: Work): Promise<unknown> {
  return new Promise((resolve, reject) => {
    call.onFinish = (finish) => {
      if (finish.status !== "allowed") reject(call.errorOf(finish));
      else resolve(finish.decision.result ? call.allowedResult : call.result);
    };
    call.onRun = (positional, wait) => {
      function failed(error: unknown) {
        call.error ??= error;
        call.send("failed", undefined, wait);
      }
      function returned(result: unknown) {
        if (!isMessage(call.call) || tagOf(result) !== "ReadableStream") {
          call.result = result;
          call.send("returned", undefined, wait);
        } else if ((result as ReadableStream).locked) {
          failed(new TypeError("the response's stream is locked"));
        } else if (wait.hasEnded)
          (result as ReadableStream).cancel(wait.signal.reason).catch(failed);
        else resolve(relay(call, result as ReadableStream, wait));
      }
      try {
        const allowed = (call.allowedCall ?? call.call) as Fields;
        // The work must not be able to change what the check after it reads.
        const lent = call.host.core.policies.reads.result ? snapshot(allowed) : allowed;
        const result = work(lent, new Signalled(wait), positional);
        if (isThenable(result)) result.then(returned, failed);
        else returned(result);
      } catch (error) {
        failed(error);
      }
    };
    call.open(read);
  });
}
