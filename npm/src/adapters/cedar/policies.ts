import * as cedar from "@cedar-policy/cedar-wasm/nodejs";

/** Parses a policy set once. Gives its id in Cedar's table, and the ids of its permits. */
export function preparse(text: string): { id: string; permits: Set<string> } {
  const parts = cedar.policySetTextToParts(text);
  if (parts.type === "failure") throw failure("cannot read the policies", parts.errors);
  if (parts.policy_templates.length > 0) throw new Error("Cedar templates are not supported");
  // Named here, so that an error's id leads to its policy's effect for certain.
  const named = parts.policies.map((policy, index) => [`policy${index}`, policy] as const);
  // The table is one for the process, and copies of this module share it.
  const id = crypto.randomUUID();
  const parsed = cedar.preparsePolicySet(id, { staticPolicies: Object.fromEntries(named) });
  if (parsed.type === "failure") throw failure("cannot read the policies", parsed.errors);
  const permits = named.filter(
    ([, policy]) => cedar.policyToJson(policy).json?.effect === "permit",
  );
  return { id, permits: new Set(permits.map(([name]) => name)) };
}

export function failure(problem: string, errors: { message: string }[]): Error {
  return new Error(`Cedar ${problem}: ${errors.map(({ message }) => message).join("; ")}`);
}
