import { createEngine, type Decision, PolicyLoadError } from "gatelatch";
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
