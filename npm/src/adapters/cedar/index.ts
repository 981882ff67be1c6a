// `gatelatch/cedar`: a backend that runs Cedar policies in this process.

import * as cedar from "@cedar-policy/cedar-wasm/nodejs";
import * as check from "../../check.ts";
import type { Backend } from "../../types.ts";
import { failure, preparse } from "./policies.ts";
import { requestOf } from "./request.ts";

export interface CedarOptions {
  /** The text of a `.cedar` file. */
  policies: string;
  /** Entities in Cedar's JSON form, for groups and attributes. Default: none. */
  entities?: readonly object[] | undefined;
}

export function createCedarBackend(options: CedarOptions): Backend {
  const given = check.options("the options", options, ["policies", "entities"]);
  const entities = structuredClone(check.list("entities", given.entities ?? [], (_, item) => item));
  const checked = cedar.checkParseEntities({ entities });
  if (checked.type === "failure") throw failure("cannot read the entities", checked.errors);
  const { id, permits } = preparse(check.text("policies", given.policies));

  return {
    name: "cedar",
    evaluate(action, context) {
      const call = { ...requestOf(action, context), entities, preparsedPolicySetId: id };
      const answer = cedar.statefulIsAuthorized(call);
      if (answer.type === "failure") throw failure("refused the request", answer.errors);
      const { decision, diagnostics } = answer.response;
      // A `forbid` that held is final: as an error, it could fall through to another backend.
      if (decision === "deny" && diagnostics.reason.length > 0) return decision;
      // Cedar skips a policy that errors, so a broken `forbid` would let the call through.
      const errors = diagnostics.errors
        .filter(({ policyId }) => !permits.has(policyId))
        .map(({ policyId, error }) => ({ message: `${policyId}: ${error.message}` }));
      if (errors.length > 0) throw failure("could not evaluate a forbid", errors);
      return decision;
    },
  };
}
