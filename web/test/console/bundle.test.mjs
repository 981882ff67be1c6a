import assert from "node:assert/strict";
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { buildConsole, COMMITTED } from "../../build-console.mjs";

test("the committed bundle is what the sources build", async () => {
  const built = await buildConsole();
  assert.deepEqual((await readdir(COMMITTED)).sort(), [...built.keys()].sort());
  for (const [name, text] of built) {
    const isCurrent = (await readFile(join(COMMITTED, name), "utf8")) === text;
    assert.ok(isCurrent, `${name} is stale: run \`npm --prefix web run build:console\``);
  }
});
