import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { createEngine, parsePolicy } from "gatelatch";
import { realPolicies, root, skip } from "./suites.mjs";

const SIZE = 100_000;
const fill = (text) => text.repeat(Math.ceil(SIZE / text.length)).slice(0, SIZE);
const folder = (name) =>
  readdirSync(join(root, name), { withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => readFileSync(join(root, name, entry.name), "utf8"))
    .join("\n");

const passages = {
  prose: folder("docs"),
  Rust: folder("core/src/engine"),
  TypeScript: folder("npm/src"),
  "JSON of links": '{"url":"https://learn.microsoft.com/a/b","by":"ada@example.com","id":81723},',
  "a server log": "10.0.0.7 GET http://api.github.com/user?token=none 200 password reset sent\n",
  base64: Buffer.from(folder("docs")).toString("base64"),
  "a table of numbers": "2026-01-02,1234 5678,19.99,555-0100\n",
};
const texts = Object.entries(passages).flatMap(([name, passage]) => [
  [name, fill(passage)],
  [`${name}, on one line`, fill(passage.replaceAll("\n", " "))],
]);

test("no real pattern runs out of steps on 100 KB of ordinary text", {
  skip,
}, async () => {
  const patterns = new Set();
  for (const content of Object.values(realPolicies)) {
    const rules = (await parsePolicy(content)).documents.flatMap(({ rules }) => rules);
    for (const { condition } of rules) {
      if (condition?.operator === "matches") patterns.add(condition.value);
    }
  }
  assert.ok(patterns.size > 1000);
  const causes = [];
  const engine = await createEngine({
    policies: [
      {
        rules: Array.from(patterns, (value, at) => ({
          name: `r${at}`,
          condition: { field: "text", operator: "matches", value },
          action: "audit",
        })),
      },
    ],
    // Under this strategy every rule is evaluated, not only those up to the first hit.
    strategy: "deny_overrides",
    logger: { warn() {}, error: (cause) => causes.push(cause) },
  });
  for (const [name, text] of texts) {
    assert.equal(engine.evaluate({ text }).error, false, `${name}: ${causes}`);
  }
});
