/** Stands behind the proxy. It keeps the request for `save`, and answers `load` with the input. */
import { readFileSync, writeFileSync } from "node:fs";
import { createInterface } from "node:readline";

const input = readFileSync("input.json", "utf8");

// A request is not parsed, since that would count as the proxy's time.
for await (const line of createInterface({ input: process.stdin })) {
  const [, id, tool] = /^(?=.*?"id":(\d+)).*?"name":"(\w+)"/.exec(line) ?? [];
  if (tool === "save") writeFileSync("request.json", line);
  const result = `{"content":[],"structuredContent":${tool === "load" ? input : '"done"'}}`;
  console.log(`{"jsonrpc":"2.0","id":${id},"result":${result}}`);
}
