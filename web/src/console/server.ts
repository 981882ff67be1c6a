// Requests to the server that served the page, and the token that they carry.

const KEY = "gatelatch-token";
const PATIENCE_MS = 5000;

/** A request that failed. `status` is 0 when nothing answered. */
export class Failure extends Error {
  readonly status: number;
  readonly hint: string;

  constructor(status: number, message: string, hint = "") {
    super(message);
    this.status = status;
    this.hint = hint;
  }
}

/** Storage may be forbidden, and then the token lasts only as long as the page. */
function withStorage<T>(use: (storage: Storage) => T): T | null {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

let token = withStorage((storage) => storage.getItem(KEY)) ?? "";
/** The server audits a refused read, so none of its kind is sent again until a token is entered. */
let refusals = new Map<"open" | "private", Failure>();

export const hasToken = () => token !== "";

export function setToken(text: string) {
  token = text;
  refusals = new Map();
  withStorage((storage) => (text ? storage.setItem(KEY, text) : storage.removeItem(KEY)));
}

async function send<T>(path: string, body?: object): Promise<T> {
  const headers = new Headers(token ? { "x-atmosphere-auth": token } : {});
  if (body) headers.set("content-type", "application/json");
  // The path is relative, so that a proxy can serve the console under a prefix.
  const response = await fetch(`api/admin/${path}`, {
    method: body ? "POST" : "GET",
    headers,
    body: body && JSON.stringify(body),
    redirect: "error",
    signal: AbortSignal.timeout(PATIENCE_MS),
  }).catch(() => {
    throw new Failure(0, "no answer");
  });
  const reply = await response.json().catch(() => null);
  // An unhealthy server answers 503, and lists its faults.
  if (reply && (response.ok || reply.faults)) return reply;
  const message = reply?.error ?? `the answer (${response.status}) is not Gatelatch's`;
  throw new Failure(response.status, String(message), String(reply?.hint ?? ""));
}

export async function read<T>(path: string, kind: "open" | "private" = "open"): Promise<T> {
  const ofThisToken = refusals;
  const refusal = ofThisToken.get(kind);
  if (refusal) throw refusal;
  try {
    return await send<T>(path);
  } catch (error) {
    if (error instanceof Failure && [401, 403].includes(error.status)) ofThisToken.set(kind, error);
    throw error;
  }
}

export const write = <T>(path: string, body: object = {}) => send<T>(path, body);
