import type { WasmOptions } from "../types.ts";
import type { AuditFile } from "./record-types.ts";

export interface AuditFileApi {
  /**
   * Opens or creates a hash-chained log, in Node, Deno or Bun. With `sync`, each record is on the
   * disk before its call goes on, and so also survives a power cut.
   */
  openAuditFile(
    path: string,
    options?: WasmOptions & { sync?: boolean | undefined },
  ): Promise<AuditFile>;
}
