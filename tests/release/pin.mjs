// Pins the release in a built checkout: node pin.mjs CHECKOUT [--command FILE] [--only PART]...

import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { checkoutAt, pinnedFolder } from "./checkout.mjs";
import { writeStored } from "./stored/write.mjs";
import { sorted } from "./surface/facts.mjs";
import { READERS } from "./surface/index.mjs";

const PARTS = [...Object.keys(READERS), "stored"];
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { command: { type: "string" }, only: { type: "string", multiple: true } },
});
const parts = values.only ?? PARTS;
if (positionals.length !== 1 || parts.some((part) => !PARTS.includes(part))) {
  console.error(`usage: node pin.mjs CHECKOUT [--command FILE] [--only ${PARTS.join("|")}]...`);
  process.exit(2);
}

const checkout = checkoutAt(resolve(positionals[0]), values.command && resolve(values.command));
const { version } = checkout.load("./package.json");
for (const part of parts) {
  const folder = pinnedFolder(version, part === "stored" ? "stored" : "surface");
  if (part === "stored") rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  if (part === "stored") {
    await writeStored(checkout, folder);
  } else {
    const facts = sorted(await READERS[part](checkout));
    writeFileSync(join(folder, `${part}.txt`), `${facts.join("\n")}\n`);
  }
  console.log(`pinned ${version}: ${part}`);
}
// The calls that hold the pinned slots never end.
process.exit(0);
