// Run with `cargo xtask demo`, or with `node examples/node/main.js` once the package is built.
import { readFile } from "node:fs/promises";
import { createEngine } from "gatelatch";

const content = await readFile(new URL("../policy.yaml", import.meta.url));
const engine = await createEngine({ policies: [{ file: "policy.yaml", content }], strict: true });

const calls = [
  { tool_name: "read_file", arguments: { path: "/srv/project/src/app.ts" } },
  { tool_name: "read_file", arguments: { path: "/srv/project/.env" } },
  { tool_name: "write_file", arguments: { path: "/srv/project/../../etc/passwd" } },
  { tool_name: "run_shell", arguments: { command: "git status" } },
  { tool_name: "run_shell", arguments: { command: "git status && rm -rf ." } },
  { tool_name: "deploy", arguments: { environment: "production" } },
];

for (const call of calls) {
  const { action, matchedRule, reason } = engine.evaluate(call);
  console.log(`${action.padEnd(7)} ${call.tool_name} ${JSON.stringify(call.arguments)}`);
  console.log(`        ${matchedRule ?? "default"}: ${reason}`);
}
