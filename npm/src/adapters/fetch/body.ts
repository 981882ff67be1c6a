import { Patience } from "../../gate/patience.ts";
import { Refusal } from "./refusal.ts";

const BODY_TIMEOUT_MS = 10_000;

/** Counts what arrives, since `Content-Length` may be absent. */
export async function readBody(request: Request, maxBytes: number): Promise<Uint8Array> {
  const reader = request.body?.getReader();
  const chunks: Uint8Array[] = [];
  let size = 0;
  async function collect() {
    for (let next = await reader?.read(); next?.value; next = await reader?.read()) {
      size += next.value.length;
      if (size > maxBytes) {
        throw new Refusal(413, `the body is over ${maxBytes} bytes`, "raise maxBody");
      }
      chunks.push(next.value);
    }
  }
  const patience = new Patience();
  try {
    await patience.for(collect(), BODY_TIMEOUT_MS);
  } catch (error) {
    reader?.cancel().catch(() => {});
    if (error instanceof Refusal) throw error;
    if (patience.signal.aborted) throw new Refusal(408, "the body came too slowly");
    throw new Refusal(400, "the body was cut short");
  }
  const body = new Uint8Array(size);
  let at = 0;
  for (const chunk of chunks) {
    body.set(chunk, at);
    at += chunk.length;
  }
  return body;
}

/** The core's complaint about a body, in the server's words. */
export function refusalOf(complaint: string, body: Uint8Array): Refusal {
  const isObject = new TextDecoder().decode(body).trimStart().startsWith("{");
  const isReadable = isObject && !complaint.startsWith("the body cannot be read");
  if (complaint === "invalid JSON" || isReadable) return new Refusal(400, complaint);
  const hint =
    "send an object, at most 64 levels deep and of at most two million values, with no key twice and no number out of range";
  return new Refusal(400, "invalid JSON", hint);
}
