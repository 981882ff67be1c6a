import {
  createEngine,
  createGate,
  type Decision,
  PolicyDeniedError,
  PolicyLoadError,
} from "gatelatch";
import * as lite from "gatelatch/lite";
import * as slim from "gatelatch/slim";

export async function decide(policy: string, wasm: Uint8Array): Promise<Decision> {
  await lite.createEngine({ policies: [policy] });
  // @ts-expect-error: lite only decides.
  lite.parsePolicy;
  await slim.createEngine({ policies: [policy], wasm });
  // @ts-expect-error: no such strategy. Fails if the types have decayed to `any`.
  const engine = await createEngine({ policies: [policy], strategy: "first" });
  // @ts-expect-error: null when no rule matched.
  engine.evaluate({}).matchedRule.length;
  return engine.evaluate({ tool_name: "shell" });
}

export function lines(error: unknown): number[] {
  return error instanceof PolicyLoadError ? error.diagnostics.map(({ line }) => line) : [];
}

export async function guarded(policy: string): Promise<number> {
  // @ts-expect-error: lite has no gate.
  lite.createGate;
  const gate = await createGate({ policies: [policy, { blocked_tools: ["shell"] }] });
  const pad = gate.guard("pad", (text: string, width?: number) => text.padEnd(width ?? 8), {
    context: (text) => ({ token_count: text.length }),
  });
  // @ts-expect-error: the parameters keep their types.
  await pad(1);
  // @ts-expect-error: and their number.
  await pad();
  // @ts-expect-error: the result is a promise.
  pad("a").length;

  const wait = async (signal: AbortSignal, { ms }: { ms: number }) => (signal.aborted ? 0 : ms);
  const waiting = gate.session({ agent_id: "a" }).guard("wait", wait, { signal: true });
  // @ts-expect-error: the gate supplies the signal.
  await waiting(new AbortController().signal, { ms: 1 });
  // @ts-expect-error: this tool takes no signal.
  gate.guard("echo", (text: string) => text, { signal: true });

  const reply = await gate.run({ message: "hi" }, async ({ message }) => message.toUpperCase());
  try {
    return (await waiting({ ms: reply.length })) + (await pad("a", 2)).length;
  } catch (error) {
    if (error instanceof PolicyDeniedError && error.review) return waiting.resume(error.review);
    throw error;
  }
}
