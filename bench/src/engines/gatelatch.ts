import { createEngine } from "gatelatch";
import { type Load, timed } from "../job.js";

/** The public API with its defaults, so the audit log is on. */
export const load: Load = async ({ yaml, contexts }) => {
  const engine = await createEngine({ policies: [yaml], onDiagnostic: () => {} });
  return timed(
    contexts,
    (context) => engine.evaluate(context),
    ({ allowed, matchedRule, error, reason }) => ({ allowed, rule: error ? reason : matchedRule }),
  );
};
