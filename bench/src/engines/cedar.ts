import { preparsePolicySet, statefulIsAuthorized } from "@cedar-policy/cedar-wasm/nodejs";
import { type Comparison, deniedTools, type Load, timed } from "../job.js";
import { literal, SIGNS, single } from "./syntax.js";

function text({ field, operator, value }: Comparison): string {
  if (operator === "in") return `${literal(value)}.contains(context.${field})`;
  if (operator === "not_in") return `!${literal(value)}.contains(context.${field})`;
  if (!(operator in SIGNS)) throw new Error(`Cedar has no ${operator}`);
  return `context.${field} ${SIGNS[operator as keyof typeof SIGNS]} ${literal(value)}`;
}

/** Preparsed, with no schema and no entities. A tool name is the action, and needs no context. */
export const load: Load = ({ rules, contexts }) => {
  const tools = deniedTools(rules);
  const scopes = tools
    ? [...tools.keys()].map((tool) => `(principal, action == Action::${literal(tool)}, resource)`)
    : rules.map((rule) => `(principal, action, resource) when { ${text(single(rule.condition))} }`);
  const forbids = scopes.map((scope) => `forbid ${scope};`).join("\n");
  const parsed = preparsePolicySet("bench", {
    staticPolicies: `permit (principal, action, resource);\n${forbids}`,
  });
  if (parsed.type === "failure") throw new Error(literal(parsed.errors));

  const calls = contexts.map((context) => ({
    principal: { type: "Agent", id: "agent" },
    action: { type: "Action", id: String(context.tool_name) },
    resource: { type: "Tool", id: "tool" },
    context: tools ? {} : context,
    entities: [],
    preparsedPolicySetId: "bench",
  }));
  return timed(
    calls,
    (call) => statefulIsAuthorized(call),
    (answer) => {
      if (answer.type === "failure" || answer.response.diagnostics.errors.length > 0) {
        throw new Error(literal(answer));
      }
      return { allowed: answer.response.decision === "allow" };
    },
  );
};
