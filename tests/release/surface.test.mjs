import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { pinnedFolder, present, releases } from "./checkout.mjs";
import { broken, sorted } from "./surface/facts.mjs";
import { READERS } from "./surface/index.mjs";

for (const release of releases) {
  for (const [name, read] of Object.entries(READERS)) {
    test(`${name}: all that ${release} offered is still there`, async () => {
      const file = join(pinnedFolder(release, "surface"), `${name}.txt`);
      const pinned = readFileSync(file, "utf8").trimEnd().split("\n");
      const lost = broken(pinned, sorted(await read(present, pinned)));
      assert.ok(lost.length === 0, `these lines of ${file} no longer hold:\n${lost.join("\n")}`);
    });
  }
}
