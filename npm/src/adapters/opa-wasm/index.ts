// `gatelatch/opa-wasm`: a backend that runs a compiled OPA bundle in this process.

import { loadPolicy } from "@open-policy-agent/opa-wasm";
import * as check from "../../check.ts";
import { tagOf } from "../../errors.ts";
import type { Backend } from "../../types.ts";
import { isObject } from "../../values.ts";
import { answerOf, inputJson, queryPath } from "../rego.ts";
import { field } from "../reply.ts";
import { unpack } from "./bundle.ts";

export interface OpaWasmOptions {
  /** The `bundle.tar.gz` of `opa build --target wasm`. */
  bundle: Uint8Array;
  /** The rule that decides, which must be an entrypoint. Default: `data.gatelatch.allow`. */
  query?: string | undefined;
}

export async function createOpaWasmBackend(options: OpaWasmOptions): Promise<Backend> {
  const { bundle, query } = check.options("the options", options, ["bundle", "query"]);
  const entrypoint = queryPath(query);
  if (!isObject(bundle) || tagOf(bundle) !== "Uint8Array") {
    throw check.mistyped("bundle", "a Uint8Array", bundle);
  }
  const files = await unpack(bundle as Uint8Array);
  const wasm = files.get("policy.wasm");
  if (!wasm) throw new Error("the bundle has no policy.wasm: build it with --target wasm");
  const policy = await loadPolicy(wasm);
  if (!Object.hasOwn(policy.entrypoints, entrypoint)) {
    throw new Error(`the bundle lacks the query: build it with --entrypoint ${entrypoint}`);
  }
  const data = files.get("data.json");
  if (data) policy.setData(data);
  return {
    name: "opa-wasm",
    evaluate(_action, context) {
      // The library takes an ArrayBuffer as JSON that is already written.
      const input = new TextEncoder().encode(inputJson(context)).buffer;
      return answerOf(field(policy.evaluate(input, entrypoint), 0, "result"));
    },
  };
}
