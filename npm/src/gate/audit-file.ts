import * as check from "../check.ts";
import { describeError } from "../errors.ts";
import { instantiator } from "../instance.ts";
import type { Platform } from "../platform.ts";
import type { AuditFileApi } from "./audit-file-api.ts";
import { toBase64 } from "./base64.ts";
import { bindingsOf, type GateBindings, responseOf, valueIn } from "./bindings.ts";
import { LineFile } from "./line-file.ts";
import type { AuditFile } from "./record-types.ts";

const TAIL_BYTES = 1 << 16;

type Recovery = { more: true } | { head: string; append: string; set_aside: number };

export function auditFileApi(platform: Platform): AuditFileApi {
  return {
    async openAuditFile(path, options = {}) {
      const { wasm, sync } = check.options("the options", options, ["sync", "wasm"]);
      const instantiate = await instantiator(platform, wasm);
      let bindings: GateBindings | undefined;
      /** The instance keeps nothing, so after a trap a new one serves. */
      function ask<T>(request: object): T {
        const json = JSON.stringify(request, wellFormed);
        const asked = bindings ?? bindingsOf(instantiate());
        bindings = undefined;
        const response = responseOf(asked.send(json));
        bindings = asked;
        return valueIn(response, TypeError);
      }

      const file = new LineFile(check.text("path", path), check.flag("sync", sync));
      let head: string;
      try {
        head = recover(file, ask);
      } catch (cause) {
        file.close();
        throw new Error(`cannot go on with the audit log ${path}: ${describeError(cause)}`, {
          cause,
        });
      }
      const sink = (record: object) => {
        const next = ask<{ line: string; head: string }>({ op: "audit.append", head, record });
        file.append(`${next.line}\n`);
        head = next.head;
      };
      return Object.defineProperties(sink, {
        head: { get: () => head },
        close: { value: () => file.close() },
      }) as AuditFile;
    },
  };
}

/** The head of the log, once what a crash left of a last line has been set aside. */
function recover(file: LineFile, ask: (request: object) => Recovery): string {
  for (let length = TAIL_BYTES; ; length *= 4) {
    const tail = file.tail(length);
    const found = ask({ op: "audit.recover", tail: toBase64(tail), whole: tail.length < length });
    if (!("head" in found)) continue;
    if (found.set_aside > 0) file.setAside(tail.subarray(-found.set_aside));
    if (found.append !== "") file.append(found.append);
    return found.head;
  }
}

/** JSON with half of a surrogate pair is refused by many readers. */
function wellFormed(_key: string, value: unknown): unknown {
  return typeof value === "string" ? value.replace(/\p{Surrogate}/gu, "\ufffd") : value;
}
