// The `mjs` examples of docs/backends.md, on that page's Rego.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { codeBlocks, promisedOutput, root } from "../docs/markdown.mjs";
import { compile, folderOf, serve } from "./opa.mjs";

const page = "docs/backends.md";
const cwd = folderOf({ "policy.rego": codeBlocks(page, "rego")[0].code });
compile(cwd, ["gatelatch/allow"]);
const { baseUrl, stop } = await serve(cwd);
after(stop);
symlinkSync(join(root, "tests/backends/node_modules"), join(cwd, "node_modules"));

const examples = codeBlocks(page, "mjs");
assert.ok(examples.length > 0);

for (const { line, code } of examples) {
  test(`${page}:${line} runs, and prints what its comments say`, () => {
    const env = { ...process.env, NO_COLOR: "1", FORCE_COLOR: undefined, OPA_URL: baseUrl };
    const options = { cwd, env, input: code, encoding: "utf8" };
    const output = execFileSync(process.execPath, ["--input-type=module"], options);
    const expected = [...code.matchAll(promisedOutput)].map((match) => match[2]);
    assert.deepEqual(output.trim().split("\n"), expected);
  });
}
