import * as check from "../../check.ts";
import type { Fields } from "../../values.ts";
import { field, MIB, parseJson, readText } from "./reply.ts";

/**
 * One path of an API. Its errors become reasons, which are logged and may be shown to a user, so
 * they quote neither the URL nor the server's prose, where a key or a message may be echoed.
 */
export class Endpoint {
  readonly #path: string;
  readonly #url: string;
  readonly #key: string | null;
  readonly #fields: Fields;

  constructor(path: string, options: unknown) {
    const given = check.options("the options", options, ["baseUrl", "model", "apiKey", "body"]);
    this.#path = path;
    this.#url = urlOf(check.text("baseUrl", given.baseUrl), path);
    this.#key = keyOf(given.apiKey);
    const model = check.text("model", given.model);
    this.#fields = { ...check.record("body", given.body ?? {}), model };
  }

  error(problem: string): Error {
    return new Error(`the ${this.#path} endpoint ${problem}`);
  }

  /** Returns the JSON of a successful reply. */
  async post(request: Fields, maxBytes: number, signal: AbortSignal): Promise<unknown> {
    const failed = (problem: string) => (error: unknown) => {
      signal.throwIfAborted();
      throw this.error(problem + this.#codes(field(error, "cause", "code")));
    };
    const response = await fetch(this.#url, {
      method: "POST",
      headers: {
        "content-type": "application/json",
        ...(this.#key !== null && { authorization: `Bearer ${this.#key}` }),
      },
      body: JSON.stringify({ ...this.#fields, ...request }),
      // workerd has no "error".
      redirect: "manual",
      signal,
    }).catch(failed("cannot be reached"));
    const text = await readText(response, maxBytes).catch(failed("broke off its reply"));
    const reply = parseJson(text);
    if (!response.ok) throw this.#refusal(response, field(reply, "error"));
    if (text === undefined) throw this.error(`sent more than ${maxBytes / MIB} MiB`);
    if (reply === undefined) throw this.error("did not answer with JSON");
    return reply;
  }

  #refusal({ status, type }: Response, error: unknown): Error {
    if (type === "opaqueredirect" || (status >= 300 && status < 400)) {
      return this.error("answered with a redirect, which is not followed: correct baseUrl");
    }
    const codes = ["type", "code", "param"].map((key) => field(error, key));
    return this.error(`answered with status ${status}${this.#codes(...codes)}`);
  }

  /** Those values that are mere identifiers, such as `model_not_found`, in brackets. */
  #codes(...values: unknown[]): string {
    const key = this.#key;
    const codes = values.filter(
      (value) =>
        typeof value === "string" &&
        /^([a-z_]{1,48}|[A-Z_]{1,48})$/.test(value) &&
        (key === null || !(value.includes(key) || key.includes(value))),
    );
    return codes.length > 0 ? ` (${codes.join(", ")})` : "";
  }
}

function urlOf(baseUrl: string, path: string): string {
  const url = URL.canParse(baseUrl) ? new URL(baseUrl) : undefined;
  if (url?.protocol !== "https:" && url?.protocol !== "http:") {
    throw new TypeError("baseUrl must be a URL that starts with https:// or http://");
  }
  if (url.username || url.password) {
    throw new TypeError("baseUrl must not hold a user name or a password; use apiKey");
  }
  url.pathname = `${url.pathname.replace(/\/$/, "")}/${path}`;
  return url.href;
}

function keyOf(apiKey: unknown): string | null {
  // A key that was read from a file ends in a newline.
  const key = check.optionalText("apiKey", apiKey)?.trim() ?? null;
  if (key !== null && !/^[!-~]+$/.test(key)) {
    throw new TypeError("apiKey must be printable ASCII, without spaces");
  }
  return key;
}
