// What the adapter uses of its peer. tests/integrations/backends runs it against the real one.

declare module "@cedar-policy/cedar-wasm/nodejs" {
  type Failure = { type: "failure"; errors: { message: string }[] };
  type Diagnostics = {
    reason: string[];
    errors: { policyId: string; error: { message: string } }[];
  };

  export function policySetTextToParts(
    text: string,
  ): { type: "success"; policies: string[]; policy_templates: string[] } | Failure;

  export function policyToJson(text: string): { json?: { effect: "permit" | "forbid" } };

  export function preparsePolicySet(
    id: string,
    policies: { staticPolicies: Record<string, string> },
  ): { type: "success" } | Failure;

  export function checkParseEntities(call: { entities: unknown }): { type: "success" } | Failure;

  export function statefulIsAuthorized(
    call: object,
  ):
    | { type: "success"; response: { decision: "allow" | "deny"; diagnostics: Diagnostics } }
    | Failure;
}
