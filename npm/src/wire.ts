// The encoding that `gatelatch_core::wire` reads: a tag byte, then a little-endian payload.

export const Tag = {
  null: 0,
  false: 1,
  true: 2,
  number: 3,
  text: 4,
  bigint: 5,
  list: 6,
  map: 7,
  end: 8,
  unreadable: 9,
  tooLarge: 10,
} as const;

/** Thrown when the encoding outgrows its limit. */
export const TOO_LARGE = new RangeError("the context is too large");

const INITIAL_BYTES = 4096;
const HEAD_BYTES = 384;
const MAX_IDLE_BYTES = 1 << 20;
const TEXT_HEADER_BYTES = 5;
/** Up to this length, a loop beats the fixed cost of calling `encodeInto`. */
const SHORT_TEXT_LENGTH = 24;
const NOT_ASCII = 0x80;

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

/** A reusable buffer. It lies outside wasm memory because the user's getters run while it fills. */
export class Writer {
  bytes = new Uint8Array(INITIAL_BYTES);
  length = 0;
  /** The buffer stops growing here. */
  limit = 0;
  /** `bytes.length`, which is slower to read. */
  #capacity = INITIAL_BYTES;
  #data = new DataView(this.bytes.buffer);
  #head = this.bytes.subarray(0, HEAD_BYTES);
  readonly #tails = Array.from<Uint8Array | undefined>({ length: HEAD_BYTES });

  /** What is written, and perhaps more: copying spare bytes costs less than making a view. */
  front(): Uint8Array {
    return this.length <= HEAD_BYTES ? this.#head : this.bytes.subarray(0, this.length);
  }

  /** Empties the buffer, and lets go of one that an unusually large context has grown. */
  clear(): void {
    this.length = 0;
    if (this.bytes.length > MAX_IDLE_BYTES) this.#resize(INITIAL_BYTES);
  }

  tag(tag: number): void {
    this.reserve(1);
    this.bytes[this.length++] = tag;
  }

  number(value: number): void {
    this.reserve(9);
    this.bytes[this.length] = Tag.number;
    this.#data.setFloat64(this.length + 1, value, true);
    this.length += 9;
  }

  text(tag: number, text: string): void {
    const count = text.length;
    this.reserve(TEXT_HEADER_BYTES + count);
    const { bytes, length: header } = this;
    const start = header + TEXT_HEADER_BYTES;
    bytes[header] = tag;
    // Written first and judged after, which keeps a branch out of the loop.
    let bits = count > SHORT_TEXT_LENGTH ? NOT_ASCII : 0;
    if (bits === 0) {
      for (let i = 0; i < count; i++) {
        const code = text.charCodeAt(i);
        bytes[start + i] = code;
        bits |= code;
      }
    }
    if (bits < NOT_ASCII) this.length = start + count;
    else this.#encode(text, start);
    this.#data.setUint32(header + 1, this.length - start, true);
  }

  /** Makes room for `count` more bytes, or throws `TOO_LARGE`. */
  reserve(count: number): void {
    if (this.length + count > this.#capacity) this.#grow(this.length + count);
  }

  /** The bytes from `start` on. Making a view costs more than encoding a line of text. */
  #tail(start: number): Uint8Array {
    if (start >= HEAD_BYTES) return this.bytes.subarray(start);
    this.#tails[start] ??= this.bytes.subarray(start);
    return this.#tails[start];
  }

  #encode(text: string, start: number): void {
    this.length = start;
    for (let rest = text; ; ) {
      const { read, written } = encoder.encodeInto(rest, this.#tail(this.length));
      this.length += written;
      if (read === rest.length) return;
      rest = rest.slice(read);
      this.#grow(this.bytes.length + 1);
    }
  }

  #grow(needed: number): void {
    if (needed > this.limit) throw TOO_LARGE;
    this.#resize(Math.min(Math.max(needed, 2 * this.bytes.length), this.limit));
  }

  #resize(size: number): void {
    const bytes = new Uint8Array(size);
    bytes.set(this.bytes.subarray(0, this.length));
    this.bytes = bytes;
    this.#capacity = size;
    this.#tails.fill(undefined);
    this.#data = new DataView(bytes.buffer);
    this.#head = bytes.subarray(0, HEAD_BYTES);
  }
}

/** Reads one encoded value back as frozen data that `JSON.stringify` accepts. */
export function decode(bytes: Uint8Array): unknown {
  const data = new DataView(bytes.buffer, bytes.byteOffset);
  let position = 0;

  function text(): string {
    const start = position + 4;
    position = start + data.getUint32(position, true);
    return decoder.decode(bytes.subarray(start, position));
  }

  function untilEnd<T>(next: () => T): T[] {
    const items: T[] = [];
    while (data.getUint8(position) !== Tag.end) items.push(next());
    position++;
    return items;
  }

  function value(): unknown {
    const tag = data.getUint8(position++);
    switch (tag) {
      case Tag.null:
        return null;
      case Tag.false:
      case Tag.true:
        return tag === Tag.true;
      case Tag.number:
        position += 8;
        return data.getFloat64(position - 8, true);
      case Tag.list:
        return Object.freeze(untilEnd(value));
      case Tag.map:
        return Object.freeze(Object.fromEntries(untilEnd(() => [value(), value()])));
      case Tag.unreadable:
        return `[unreadable: ${text()}]`;
      default:
        return text();
    }
  }

  return value();
}
