import type { Answer, Context, Job, Run } from "../job.js";

/** The tool that every guarded call wraps. It is async, as real ones are, and does nothing. */
export const tool = async (parameters: Context) => parameters;

/** Times one call after another, each awaited. A call is allowed if it gives back its argument. */
export function timedCalls(
  { contexts }: Job,
  prepare: (name: string) => (parameters: Context) => Promise<unknown>,
  ruleOf?: (refusal: unknown) => string,
): Run {
  const calls = contexts.map((context) => ({
    call: prepare(String(context.tool_name)),
    parameters: context.arguments as Context,
  }));
  return async (passes) => {
    const results: unknown[] = [];
    const start = performance.now();
    for (let pass = 0; pass < passes; pass++) {
      results.length = 0;
      for (const { call, parameters } of calls) {
        try {
          results.push(await call(parameters));
        } catch (refusal) {
          if (ruleOf === undefined) throw refusal;
          results.push(refusal);
        }
      }
    }
    const ns = (performance.now() - start) * 1e6;
    const ran = (result: unknown, at: number): Answer => {
      const allowed = (result as Context | null)?.query === calls[at]?.parameters.query;
      return ruleOf ? { allowed, rule: allowed ? null : ruleOf(result) } : { allowed };
    };
    return { ns, answers: results.map(ran) };
  };
}
