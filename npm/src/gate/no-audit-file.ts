import type { AuditFileApi } from "./audit-file-api.ts";

export function auditFileApi(): AuditFileApi {
  return {
    async openAuditFile() {
      throw new TypeError(
        "openAuditFile needs a file system, which this runtime lacks; pass a sink of your own",
      );
    },
  };
}
