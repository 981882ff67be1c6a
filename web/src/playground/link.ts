// A state as a URL fragment: `#v1.`, then its JSON, compressed with zlib, in base64url.

import { FIELDS, STRATEGIES, type State } from "./state.ts";

const VERSION = "1";
const MOST_CHARACTERS = 100_000;
const MOST_BYTES = 2_000_000;
const LIMITS = "A link holds at most 2 MB of text, in 100,000 characters.";

/** Its message is for the user. */
export class LinkError extends Error {}

export async function toFragment(state: State): Promise<string> {
  const tooLarge = new LinkError(
    `This is too large for a link. ${LIMITS} Share the files instead.`,
  );
  const json = new Blob([JSON.stringify(state)]);
  if (json.size > MOST_BYTES) throw tooLarge;
  const packed = new Response(json.stream().pipeThrough(new CompressionStream("deflate")));
  const bytes = new Uint8Array(await packed.arrayBuffer());
  const base64 = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  const fragment = `#v${VERSION}.${base64.replace(/=/g, "").replace(/\+/g, "-").replace(/\//g, "_")}`;
  if (fragment.length > MOST_CHARACTERS) throw tooLarge;
  return fragment;
}

async function unpack(payload: string, tooLarge: Error): Promise<string> {
  const binary = atob(payload.replace(/-/g, "+").replace(/_/g, "/"));
  let size = 0;
  const limit = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, controller) {
      size += chunk.length;
      if (size > MOST_BYTES) throw tooLarge;
      controller.enqueue(chunk);
    },
  });
  const packed = new Blob([Uint8Array.from(binary, (it) => it.charCodeAt(0))]).stream();
  const stream = packed.pipeThrough(new DecompressionStream("deflate")).pipeThrough(limit);
  return new Response(stream).text().catch((error) => {
    throw size > MOST_BYTES ? tooLarge : error;
  });
}

function isState(value: Record<string, unknown> | null): value is State {
  const fields = Object.entries(FIELDS).find(([view]) => view === value?.view)?.[1];
  if (!value || !fields) return false;
  const hasStrategy = [undefined, ...STRATEGIES].some((it) => it === value.strategy);
  return hasStrategy && fields.every((field) => typeof value[field] === "string");
}

export async function fromFragment(fragment: string): Promise<State> {
  const tooLarge = new LinkError(`This link is too large to open. ${LIMITS}`);
  if (fragment.length > MOST_CHARACTERS) throw tooLarge;
  const [, version = VERSION, payload = ""] = /^#v(\d{1,6})\.(.*)$/.exec(fragment) ?? [];
  if (version !== VERSION) {
    throw new LinkError(
      `This link is of version ${version}, and this playground reads version ${VERSION}. Open it where it was made.`,
    );
  }
  try {
    const state = JSON.parse(await unpack(payload, tooLarge));
    if (isState(state)) return state;
  } catch (error) {
    if (error === tooLarge) throw error;
  }
  throw new LinkError("This link is damaged. It may have been cut short, so ask for it again.");
}
