// The `mjs` examples of docs/scope.md, which need a model or a server.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { test } from "node:test";
import { promisify } from "node:util";
import { codeBlocks, promisedOutput } from "../../docs/markdown.mjs";

const examples = codeBlocks("docs/scope.md", "mjs");
assert.ok(examples.length > 0);

for (const { line, code } of examples) {
  test(`docs/scope.md:${line} runs, and prints what its comments say`, async (t) => {
    const reply = JSON.stringify({ choices: [{ message: { content: "YES" } }] });
    const server = createServer((_, response) => response.end(reply)).listen(0, "127.0.0.1");
    await once(server, "listening");
    t.after(() => server.close());
    const env = {
      ...process.env,
      NO_COLOR: "1",
      FORCE_COLOR: undefined,
      OPENAI_BASE_URL: `http://127.0.0.1:${server.address().port}/v1`,
      OPENAI_API_KEY: "test",
    };
    const args = ["--import=./embedder.mjs", "--input-type=module", "--eval", code];
    const cwd = new URL(".", import.meta.url);
    const { stdout } = await promisify(execFile)(process.execPath, args, { cwd, env });
    const expected = [...code.matchAll(promisedOutput)].map((match) => match[2]);
    assert.deepEqual(stdout.trim().split("\n"), expected);
  });
}
