import * as check from "../check.ts";
import { describeError } from "../errors.ts";
import { instantiator, unwrap } from "../instance.ts";
import type { Platform, Reply } from "../platform.ts";
import type { AuditFileApi } from "./audit-file-api.ts";
import { bindingsOf, type GateBindings } from "./bindings.ts";
import { LineFile } from "./line-file.ts";
import type { AuditFile } from "./record-types.ts";

/** How every line begins, since its keys are sorted. */
const LINE_START = '{"action":';

export function auditFileApi(platform: Platform): AuditFileApi {
  return {
    async openAuditFile(path, options = {}) {
      const { wasm, sync } = check.options("the options", options, ["sync", "wasm"]);
      const instantiate = await instantiator(platform, wasm);
      let bindings: GateBindings | undefined;
      /** The instance keeps nothing, so after a trap a new one serves. */
      function ask<T>(question: (bindings: GateBindings) => Reply<T>): Reply<T> {
        const asked = bindings ?? bindingsOf(instantiate());
        bindings = undefined;
        const reply = question(asked);
        bindings = asked;
        return reply;
      }

      const file = new LineFile(check.text("path", path), check.flag("sync", sync));
      let head: string;
      try {
        head = recover(file, (line) => ask((it) => it.log_head(line)));
      } catch (cause) {
        file.close();
        throw new Error(`cannot go on with the audit log ${path}: ${describeError(cause)}`, {
          cause,
        });
      }
      const sink = (record: object) => {
        const json = JSON.stringify(record, wellFormed);
        const [line, next] = unwrap(ask((it) => it.log_append(head, json)));
        file.append(line);
        head = next;
      };
      return Object.defineProperties(sink, {
        head: { get: () => head },
        close: { value: () => file.close() },
      }) as AuditFile;
    },
  };
}

/** The head of the log, once what a crash left of a last line has been set aside. */
function recover(
  file: LineFile,
  headAfter: (line: Uint8Array | undefined) => Reply<string>,
): string {
  const { lastLine, fragment } = file.tail();
  const [wholeness, headAfterFragment] = headAfter(fragment);
  if (fragment.length > 0 && wholeness === "ok") {
    file.append("");
    return headAfterFragment as string;
  }
  const [state, head] = headAfter(lastLine);
  const start = String.fromCharCode(...fragment.subarray(0, LINE_START.length));
  if (state !== "ok") {
    throw new Error(`its last entry ${head}; run \`gatelatch audit verify\`, and start a new file`);
  }
  if (lastLine === undefined && !LINE_START.startsWith(start))
    throw new Error("it is not an audit log");
  if (fragment.length > 0) file.setAside(fragment);
  return head as string;
}

/** JSON with half of a surrogate pair is refused by many readers. */
function wellFormed(_key: string, value: unknown): unknown {
  return typeof value === "string" ? value.replace(/\p{Surrogate}/gu, "\ufffd") : value;
}
