// A chat example is copied into products, so it has a scope or says why not.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { test } from "node:test";
import { createGate } from "gatelatch";
import { root } from "./markdown.mjs";

const POLICY = /\.ya?ml$|(?<!tsconfig|package|package-lock)\.json$/;
const PROGRAM = /\.([cm]?[jt]sx?|html)$/;
const REASON = /(#|\/\/) No scope:( +\S+){3}/;
const SENDS_MESSAGES = /[{,]\s*["']?(messages?|prompt|system_prompt)["']?\s*[:,}]/;
const INLINE_SCOPE = /^(?!\s*(\/\/|#|\*)).*\btype["']?: *["']?scope\b/m;

async function inspect(content) {
  const models = { embed: () => [], classify: () => "" };
  const gate = await createGate({ policies: [content], onDiagnostic() {}, ...models });
  const { policies } = await gate.status();
  const scoped = policies.some(
    ({ type, name }) => type === "scope" && !name.startsWith("dry-run:"),
  );
  // A chain may refuse this caller and chat with another, so only rules alone can rule chat out.
  const rulesOnly = policies.every(({ type }) => ["rules", "kill-switch"].includes(type));
  return { scoped, chats: !rulesOnly || (await gate.check({ message: "Hello" })).allowed };
}

/** The names of the offenders among `{ name: text }`. */
async function unscoped(files) {
  const named = (kind) => Object.entries(files).filter(([name]) => kind.test(name));
  const offenders = [];
  const scopedFiles = [];
  for (const [name, text] of named(POLICY)) {
    const { scoped, chats } = await inspect(text);
    if (scoped || REASON.test(text)) scopedFiles.push(basename(name));
    else if (chats) offenders.push(name);
  }
  for (const [name, text] of named(PROGRAM)) {
    const scoped = INLINE_SCOPE.test(text) || scopedFiles.some((file) => text.includes(file));
    if (SENDS_MESSAGES.test(text) && !scoped && !REASON.test(text)) offenders.push(name);
  }
  return offenders;
}

test("every chat example has a scope, or a reason for going without", async () => {
  const list = ["ls-files", "-z", "--cached", "--others", "--exclude-standard", "examples"];
  const names = execFileSync("git", list, { cwd: root, encoding: "utf8" }).match(/[^\0]+/g);
  const files = names.map((name) => [name, readFileSync(join(root, name), "utf8")]);
  assert.deepEqual(await unscoped(Object.fromEntries(files)), []);
});

test("a chat example with neither fails", async () => {
  const scope = "name: s, type: scope, config: { purpose: Orders, tier: RULE_BASED }";
  const chat = 'gate.check({ message: "Hello" });';
  const good = {
    "scoped.yaml": `policies: [{ ${scope} }]`,
    "tools.yaml": "defaults: { action: deny }",
    "loads.js": `read("scoped.yaml"); ${chat}`,
    "excused.js": `// No scope: it only shows streaming\n${chat}`,
  };
  const bad = {
    "open.yaml": "defaults: { action: allow }",
    "dry.yaml": `policies: [{ ${scope}, dry-run: true }]`,
    "bare.js": chat,
    "blank.js": `// No scope:\n${chat}`,
    "commented.js": `// type: "scope"\n${chat}`,
  };
  assert.deepEqual(await unscoped({ ...good, ...bad }), Object.keys(bad));
});
