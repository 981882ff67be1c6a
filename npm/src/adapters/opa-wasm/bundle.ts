// Reads OPA's archive whole: given only its wasm, a policy would run without its data, and a deny
// list kept there would be empty.

const BLOCK = 512;

/** The files of a gzipped tar, by name, without a leading slash. */
export async function unpack(bundle: Uint8Array): Promise<Map<string, ArrayBuffer>> {
  const unzipped = new Blob([new Uint8Array(bundle)])
    .stream()
    .pipeThrough(new DecompressionStream("gzip"));
  const tar = await new Response(unzipped).arrayBuffer().catch((cause) => {
    throw new Error("the bundle is not a .tar.gz file", { cause });
  });
  const text = (start: number, length: number) =>
    new TextDecoder().decode(tar.slice(start, start + length)).replace(/\0.*/s, "");

  const files = new Map<string, ArrayBuffer>();
  for (let at = 0; text(at, 100) !== ""; ) {
    const start = at + BLOCK;
    const size = Number.parseInt(text(at + 124, 12), 8);
    if (!(size >= 0 && start + size <= tar.byteLength)) throw new Error("the bundle is damaged");
    // A long path keeps its folders in a field of their own.
    const path = `${text(at + 345, 155)}/${text(at, 100)}`.replace(/^(\.?\/)+/, "");
    files.set(path, tar.slice(start, start + size));
    at = start + Math.ceil(size / BLOCK) * BLOCK;
  }
  return files;
}
