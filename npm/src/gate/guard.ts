import { dispatch } from "../agents/dispatch.ts";
import type { Sender } from "../agents/types.ts";
import * as check from "../check.ts";
import { type Fields, isObject, isPlain, MapView, view } from "../values.ts";
import { Intent } from "./bindings.ts";
import { snapshot } from "./copy.ts";
import type { SessionState } from "./frame.ts";
import type { Host } from "./host.ts";
import { OpenCall } from "./open-call.ts";
import { decide, run, type Work } from "./running.ts";
import { checkingStream } from "./stream.ts";
import type { Cancellation, Guard, Review } from "./types.ts";

type Tool = (this: unknown, ...parameters: unknown[]) => unknown;

/** The methods of a gate, or of one of its sessions. */
export function createGuard(host: Host, session?: SessionState): Guard {
  const callFor = (intent: Intent) => new OpenCall(host, intent, session);

  function guard(name: string, tool: Tool, options: unknown = {}) {
    check.text("name", name);
    check.callback("the tool", tool);
    const { context, signal } = check.options("the options", options, ["context", "signal"]);
    const takesSignal = check.flag("signal", signal);
    const own = { tool_name: name, arguments: undefined };
    const withOwn = (fields: unknown) => snapshot({ ...check.record("context", fields), ...own });
    // Adding keys to a copy is slow, so the copy has them all. The core wants them in order.
    const entries = Object.entries(withOwn(typeof context === "function" ? {} : (context ?? {})));
    const template = Object.fromEntries(entries.sort(([a], [b]) => (a < b ? -1 : 1)));

    const fieldsFor = (parameters: unknown[]): Fields =>
      typeof context === "function" ? withOwn(context(...parameters)) : { ...template };

    function callOf(parameters: unknown[], open: OpenCall): Fields {
      const first = parameters.length === 1 ? snapshot(parameters[0]) : undefined;
      const copies = parameters.length === 1 ? [first] : snapshot(parameters);
      const call = fieldsFor(copies);
      open.isPositional = !isRecord(first);
      call.arguments = open.isPositional ? { args: copies } : first;
      return call;
    }

    /** The context is worked out afresh, so that a role which was lost since does not hold. */
    function presentFields(given: Review, open: OpenCall): Fields | null {
      const approval = snapshot(given);
      open.opening = { approval };
      // With no fields of its own, a guard resumes its tool's call as that was saved.
      if (context === undefined && approval.call.tool_name === name) return null;
      return fieldsFor(parametersOf(snapshot(approval.call), approval.positional === true));
    }

    const workOn =
      (self: unknown) => (call: Fields, options: Cancellation, positional: boolean) => {
        const parameters = parametersOf(call, positional);
        return tool.apply(self, takesSignal ? [options.signal, ...parameters] : parameters);
      };

    function guarded(this: unknown, ...parameters: unknown[]) {
      return run(callFor(Intent.run), (open) => callOf(parameters, open), workOn(this));
    }
    guarded.resume = (review: Review) =>
      run(callFor(Intent.resume), (open) => presentFields(review, open), workOn(undefined));
    return guarded;
  }

  function runWith(open: OpenCall, read: () => unknown, work: Work, approval: unknown) {
    open.wantsFields = true;
    const readAll = () => {
      if (approval !== undefined) open.opening = { approval: snapshot(approval) };
      return copyOf(read());
    };
    // A copy, since it is by these fields that the call's slots are found and freed.
    return run(open, readAll, (allowed, options) => work({ ...allowed }, options, false));
  }

  return {
    alwaysDenies: (tool) => host.ask({ op: "gate.always_denies", tool: check.text("tool", tool) }),
    preview: (call) => decide(callFor(Intent.preview), () => copyOf(call)),
    check: (call) => decide(callFor(Intent.check), () => copyOf(call)),
    checkResult(call, result) {
      const open = callFor(Intent.checkResult);
      open.result = result;
      return decide(open, () => copyOf(call));
    },
    guard: guard as Guard["guard"],
    run: (async (
      call: unknown,
      work: (call: Fields, it: Cancellation) => unknown,
      options = {},
    ) => {
      check.callback("work", work);
      const { approval } = check.options("the options", options, ["approval"]);
      return runWith(
        callFor(Intent.run),
        () => call,
        (allowed, it) => work(allowed, it),
        approval,
      );
    }) as Guard["run"],
    dispatch: ((call: unknown, send: Sender<unknown, unknown>, options: unknown) =>
      dispatch(callFor(Intent.run), runWith, call, send, options)) as Guard["dispatch"],
    stream: (message) => checkingStream(callFor(Intent.stream), () => copyOf(message)),
  };
}

function copyOf(call: unknown): Fields {
  return snapshot(isObject(call) && isPlain(call) ? call : { ...check.record("it", call) });
}

function parametersOf(call: Fields, positional: boolean): unknown[] {
  const parameters = positional ? (call.arguments as Fields).args : [call.arguments];
  if (!Array.isArray(parameters)) throw new TypeError("a policy's rewrite has no `args`");
  return parameters;
}

function isRecord(value: unknown): boolean {
  try {
    return isObject(value) && (isPlain(value) || view(value) instanceof MapView);
  } catch {
    return false;
  }
}
