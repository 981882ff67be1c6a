import { createGate, type Strategy } from "gatelatch";
import { diff, explain } from "gatelatch/analysis";
import type { Inputs } from "../state.ts";
import { toCall, unloadedWithContext } from "./context.ts";
import { unloaded } from "./loading.ts";

interface Options {
  policies: { file: string; content: string }[];
  strategy: Strategy | undefined;
}

/** An explanation says that a call is rewritten or advised on. Only a gate says how. */
async function askGate(options: Options, context: string) {
  const gate = await createGate({ ...options, onDiagnostic() {} });
  const { outcome, call, preferred } = await gate.check(toCall(context));
  gate.dispose();
  return { rewritten: outcome === "transform" ? call : null, preferred };
}

export async function decide({ policy, context, strategy }: Inputs<"decide">) {
  const options = { policies: [{ file: "policy", content: policy }], strategy };
  try {
    const explanation = await explain({ ...options, context });
    const saysMore = explanation.chain.some((it) => ["transform", "prefer"].includes(it.outcome));
    const gate = saysMore ? await askGate(options, context) : { rewritten: null, preferred: null };
    return { kind: "explained" as const, explanation, ...gate };
  } catch (error) {
    return unloadedWithContext(error);
  }
}

export async function compare(inputs: Inputs<"compare">) {
  const side = (file: "old" | "new") => [{ file, content: inputs[file] }];
  return diff({ old: side("old"), new: side("new"), strategy: inputs.strategy }).then(
    (found) => ({ kind: "diff" as const, diff: found }),
    unloaded,
  );
}
