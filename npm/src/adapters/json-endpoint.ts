import * as check from "../check.ts";
import { field, MIB, parseJson, readText } from "./reply.ts";

interface Settings {
  /** The subject of its errors, such as "the OPA server". */
  name: string;
  /** The options `baseUrl` and `apiKey`, unchecked. */
  given: { baseUrl?: unknown; apiKey?: unknown };
  path: string;
  query?: Record<string, string>;
  /** Where a refusal keeps its error codes. */
  codes(reply: unknown): unknown[];
}

/**
 * One path of an API. Its errors become reasons, which are logged and may be shown to a user, so
 * they quote neither the URL nor the server's prose, where a key or a message may be echoed.
 */
export class JsonEndpoint {
  readonly #settings: Settings;
  readonly #url: string;
  readonly #key: string | null;

  constructor(settings: Settings) {
    this.#settings = settings;
    this.#url = urlOf(check.text("baseUrl", settings.given.baseUrl), settings);
    this.#key = keyOf(settings.given.apiKey);
  }

  error(problem: string): Error {
    return new Error(`${this.#settings.name} ${problem}`);
  }

  /** Returns the JSON of a successful reply. */
  async send(body: string, maxBytes: number, signal: AbortSignal): Promise<unknown> {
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
      body,
      // workerd has no "error".
      redirect: "manual",
      signal,
    }).catch(failed("cannot be reached"));
    const text = await readText(response, maxBytes).catch(failed("broke off its reply"));
    const reply = parseJson(text);
    if (!response.ok) throw this.#refusal(response, reply);
    if (text === undefined) throw this.error(`sent more than ${maxBytes / MIB} MiB`);
    if (reply === undefined) throw this.error("did not answer with JSON");
    return reply;
  }

  #refusal({ status, type }: Response, reply: unknown): Error {
    if (type === "opaqueredirect" || (status >= 300 && status < 400)) {
      return this.error("answered with a redirect, which is not followed: correct baseUrl");
    }
    const codes = this.#settings.codes(reply);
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

function urlOf(baseUrl: string, { path, query = {} }: Settings): string {
  const url = URL.canParse(baseUrl) ? new URL(baseUrl) : undefined;
  if (url?.protocol !== "https:" && url?.protocol !== "http:") {
    throw new TypeError("baseUrl must be a URL that starts with https:// or http://");
  }
  if (url.username || url.password) {
    throw new TypeError("baseUrl must not hold a user name or a password; use apiKey");
  }
  url.pathname = `${url.pathname.replace(/\/$/, "")}/${path}`;
  for (const [key, value] of Object.entries(query)) url.searchParams.set(key, value);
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
