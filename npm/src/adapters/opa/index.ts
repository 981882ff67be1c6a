// `gatelatch/opa`: a backend that asks an OPA server.

import * as check from "../../check.ts";
import type { Backend } from "../../types.ts";
import { JsonEndpoint } from "../json-endpoint.ts";
import { answerOf, inputJson, queryPath } from "../rego.ts";
import { field, MIB } from "../reply.ts";

export interface OpaOptions {
  /** What comes before `/v1/data`. */
  baseUrl: string;
  /** The rule that decides. Default: `data.gatelatch.allow`. */
  query?: string | undefined;
  /** Sent as a bearer token. */
  apiKey?: string | undefined;
}

export function createOpaBackend(options: OpaOptions): Backend {
  const given = check.options("the options", options, ["baseUrl", "query", "apiKey"]);
  const endpoint = new JsonEndpoint({
    name: "the OPA server",
    given,
    path: `v1/data/${queryPath(given.query)}`,
    // Otherwise a built-in that fails is undefined, and the deny rule around it does not hold.
    query: { "strict-builtin-errors": "true" },
    codes: (reply) => [field(reply, "code"), field(reply, "errors", 0, "code")],
  });
  return {
    name: "opa",
    async evaluate(_action, context, { signal }) {
      const reply = await endpoint.send(`{"input":${inputJson(context)}}`, MIB, signal);
      return answerOf(field(reply, "result"));
    },
  };
}
