import * as check from "../../check.ts";
import type { Fields } from "../../values.ts";
import { JsonEndpoint } from "../json-endpoint.ts";
import { field } from "../reply.ts";

/** One path of an OpenAI-compatible API, with the fields that every request has. */
export class Endpoint extends JsonEndpoint {
  readonly #fields: Fields;

  constructor(path: string, options: unknown) {
    const given = check.options("the options", options, ["baseUrl", "model", "apiKey", "body"]);
    super({ name: `the ${path} endpoint`, given, path, codes });
    const model = check.text("model", given.model);
    this.#fields = { ...check.record("body", given.body ?? {}), model };
  }

  async post(request: Fields, maxBytes: number, signal: AbortSignal): Promise<unknown> {
    return this.send(JSON.stringify({ ...this.#fields, ...request }), maxBytes, signal);
  }
}

function codes(reply: unknown): unknown[] {
  return ["type", "code", "param"].map((key) => field(reply, "error", key));
}
