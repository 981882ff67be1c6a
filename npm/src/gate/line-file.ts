// A file of lines that one process appends to, and that a crash leaves usable.

import { Buffer } from "node:buffer";
import * as fs from "node:fs";

const NEWLINE = 0x0a;
const OWNER_ONLY = 0o600;

export class LineFile {
  readonly #path: string;
  readonly #lock: string;
  readonly #syncs: boolean;
  #descriptor: number | null;
  #size: number;
  /** Whether a failed write may have left bytes past `#size`. */
  #isTorn = false;

  constructor(path: string, syncs: boolean) {
    // Checked before opening, since opening a named pipe could wait for ever.
    if (fs.statSync(path, { throwIfNoEntry: false })?.isFile() === false) {
      throw new Error(`the audit log ${path} is not a regular file`);
    }
    const descriptor = fs.openSync(path, "a+", OWNER_ONLY);
    try {
      this.#path = fs.realpathSync(path);
      this.#lock = `${this.#path}.lock`;
      lock(this.#lock);
    } catch (error) {
      fs.closeSync(descriptor);
      throw error;
    }
    this.#descriptor = descriptor;
    this.#syncs = syncs;
    this.#size = fs.fstatSync(descriptor).size;
  }

  /** The last bytes of the file, up to `length`. */
  tail(length: number): Uint8Array {
    const bytes = Buffer.alloc(Math.min(length, this.#size));
    fs.readSync(this.#open(), bytes, 0, bytes.length, this.#size - bytes.length);
    return bytes;
  }

  /** Moves the fragment at the end to a file beside this one. */
  setAside(fragment: Uint8Array): void {
    const line = Buffer.concat([fragment, Buffer.of(NEWLINE)]);
    fs.appendFileSync(`${this.#path}.torn`, line, { mode: OWNER_ONLY });
    this.#size -= fragment.length;
    fs.ftruncateSync(this.#open(), this.#size);
  }

  /** Once this returns, the text survives the process. If it throws, the text is not in the file. */
  append(text: string): void {
    const descriptor = this.#open();
    this.#mend(descriptor);
    const { size, nlink } = fs.fstatSync(descriptor);
    if (size !== this.#size || nlink === 0) {
      throw new Error(`something else has changed or removed the audit log ${this.#path}`);
    }
    const bytes = Buffer.from(text);
    try {
      this.#isTorn = true;
      for (let done = 0; done < bytes.length; ) done += fs.writeSync(descriptor, bytes, done);
      if (this.#syncs) fs.fdatasyncSync(descriptor);
      this.#isTorn = false;
      this.#size += bytes.length;
    } finally {
      this.#mend(descriptor);
    }
  }

  close(): void {
    if (this.#descriptor === null) return;
    fs.closeSync(this.#descriptor);
    this.#descriptor = null;
    fs.rmSync(this.#lock, { force: true });
  }

  #mend(descriptor: number): void {
    if (this.#isTorn) fs.ftruncateSync(descriptor, this.#size);
    this.#isTorn = false;
  }

  #open(): number {
    if (this.#descriptor === null) throw new Error(`the audit log ${this.#path} is closed`);
    return this.#descriptor;
  }
}

/** Two writers would fork the chain. A lock whose process is gone is taken over. */
function lock(path: string): void {
  if (fs.existsSync(path)) {
    const owner = Number(fs.readFileSync(path, "utf8"));
    if (owner === process.pid ? isFromThisProcess(path) : isRunning(owner)) {
      throw new Error(`process ${owner} is writing this audit log; if it is not, delete ${path}`);
    }
    fs.rmSync(path, { force: true });
  }
  fs.writeFileSync(path, `${process.pid}\n`, { flag: "wx" });
}

/** And not from an earlier one with the same id, as in a container that has restarted. */
function isFromThisProcess(path: string): boolean {
  const started = performance.timeOrigin + performance.now() - process.uptime() * 1000;
  return fs.statSync(path).mtimeMs >= started;
}

function isRunning(id: number): boolean {
  try {
    return id > 0 && process.kill(id, 0);
  } catch (error) {
    return (error as { code?: string }).code === "EPERM";
  }
}
