import { PolicyEngine } from "@microsoft/agent-governance-sdk";
import { type Comparison, type Load, timed } from "../job.js";
import { literal, SIGNS, single } from "./syntax.js";

const OPERATORS: Record<string, string> = { ...SIGNS, in: "in", not_in: "not in" };

function text({ field, operator, value }: Comparison): string {
  if (!(operator in OPERATORS)) throw new Error(`the SDK has no ${operator}`);
  return `${field} ${OPERATORS[operator]} ${literal(value)}`;
}

/** The policy is handed over as an object, which spares the SDK its YAML parser. */
export const load: Load = ({ rules, contexts }) => {
  const engine = new PolicyEngine();
  engine.loadPolicy({
    name: "bench",
    default_action: "allow",
    rules: rules.map(({ name, condition }) => ({
      name,
      condition: text(single(condition)),
      ruleAction: "deny",
    })),
  });
  return timed(
    contexts,
    (context) => engine.evaluatePolicy("agent", context),
    ({ allowed, matchedRule }) => ({ allowed, rule: matchedRule ?? null }),
  );
};
