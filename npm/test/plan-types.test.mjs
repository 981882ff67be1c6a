import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { copyFileSync, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { root } from "../../tests/docs/markdown.mjs";

test("the types refuse a misspelt parameter or source, and a plan that is not verified", (t) => {
  // Where the nearest package.json is ours, so that "gatelatch" means this package.
  const folder = mkdtempSync(join(root, "dist/types-"));
  t.after(() => rmSync(folder, { recursive: true }));
  copyFileSync(
    join(root, "tests/integrations/packaging/projects/typescript/plans.mts"),
    join(folder, "plans.mts"),
  );
  const tsc = join(root, "node_modules/typescript/bin/tsc");
  const flags = ["--ignoreConfig", "--strict", "--noEmit", "--module", "nodenext", "plans.mts"];
  const { status, stdout } = spawnSync(process.execPath, [tsc, ...flags], {
    cwd: folder,
    encoding: "utf8",
  });
  assert.deepEqual({ status, stdout }, { status: 0, stdout: "" });
});
