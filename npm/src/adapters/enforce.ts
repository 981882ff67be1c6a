import type { Guard, Review, ToolCall } from "../gate/types.ts";

/** Gives the gate or session for a call. */
export type GuardOf = (call: ToolCall) => Guard;

export type Ending<Result> = { result: Result } | { refusal: string };

/** Runs a call through the gate. It throws only the tool's own error: any other is a refusal. */
export async function enforce<Result>(
  guard: GuardOf,
  pending: Promise<ToolCall>,
  work: (input: unknown, signal: AbortSignal) => Result | PromiseLike<Result>,
  approval?: Review,
): Promise<Ending<Result>> {
  const own: unknown[] = [];
  try {
    const call = await pending;
    const result = await guard(call).run(
      call,
      async (allowed, { signal }) => {
        try {
          return await work(allowed.arguments, signal);
        } catch (error) {
          own.push(error);
          throw error;
        }
      },
      { approval },
    );
    return { result };
  } catch (error) {
    if (own.includes(error)) throw error;
    return { refusal: refusalOf(error) };
  }
}

/** What the model is told. */
export function refusalOf(cause: unknown): string {
  return `Refused by policy: ${cause instanceof Error ? cause.message : String(cause)}`;
}

/** The review that a call waits for. On an error there is none, so `enforce` refuses the call. */
export async function reviewOf(
  guard: GuardOf,
  pending: Promise<ToolCall>,
): Promise<Review | undefined> {
  try {
    const call = await pending;
    return (await guard(call).preview(call)).review ?? undefined;
  } catch {
    return undefined;
  }
}

export function eitherSignal(gate: AbortSignal, framework: AbortSignal | undefined): AbortSignal {
  return framework ? AbortSignal.any([gate, framework]) : gate;
}
