// Type-checks types/, and the `ts` examples of docs/frameworks.md, against the real frameworks.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { test } from "node:test";
import { codeBlocks, root } from "../../docs/markdown.mjs";

const types = join(root, "tests/integrations/frameworks/types");
const schema = "z.object({ amount: z.number() })";

/** For each adapter, the `model` and the tool `pay` that its examples take as given. */
const givens = {
  "vercel-ai": `import { type LanguageModel, tool } from "ai";
    declare const model: LanguageModel;
    const pay = tool({ inputSchema: ${schema}, execute: () => "" });`,
  "openai-agents": `import { tool } from "@openai/agents-core";
    const pay = tool({ name: "pay", description: "", parameters: ${schema}, execute: () => "" });`,
  langchain: `import { tool } from "langchain";
    declare const model: string;
    const pay = tool(() => "", { name: "pay", schema: ${schema} });`,
  mastra: `import { createTool } from "@mastra/core/tools";
    declare const model: "openai/gpt-4o";
    const pay = createTool({ id: "", description: "", inputSchema: ${schema}, execute: async () => "" });`,
  mcp: "",
  "claude-agent": "",
};

test("the examples and the usage compile", () => {
  const folder = join(types, "examples");
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder);
  const examples = codeBlocks("docs/frameworks.md", "ts");
  assert.ok(examples.length > 0);
  for (const { line, code } of examples) {
    const given = givens[code.match(/"gatelatch\/(.*)"/)[1]];
    const common = 'import { z } from "zod"; declare const gate: import("gatelatch").Gate;';
    writeFileSync(join(folder, `line-${line}.mts`), `${common}\n${given}\n${code}`);
  }
  const tsc = [join(root, "node_modules/typescript/bin/tsc"), "--project", types];
  const { status, stdout, stderr } = spawnSync(process.execPath, tsc, { encoding: "utf8" });
  assert.equal(status, 0, stdout + stderr);
});

test("each adapter can be required, and has the same exports", async () => {
  for (const name of Object.keys(givens).map((name) => `gatelatch/${name}`)) {
    const required = createRequire(import.meta.url)(name);
    assert.deepEqual(Object.keys(required).sort(), Object.keys(await import(name)));
  }
});
