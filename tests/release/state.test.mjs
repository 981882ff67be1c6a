import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { pinnedFolder, present, releases } from "./checkout.mjs";
import { ENTRIES, READ_MS } from "./stored/entries.mjs";
import { STORES } from "./stored/stores.mjs";

const { createGate } = present.load("gatelatch");

async function gateOn(store, { policies, staysArmed }) {
  const gate = await createGate({ policies, clock: () => READ_MS, ...store.options() });
  if (!staysArmed) await gate.killSwitch.disarm();
  return gate;
}

for (const release of releases) {
  const read = (name) => readFileSync(join(pinnedFolder(release, "stored"), name), "utf8");
  const notes = JSON.parse(read("store-notes.json"));

  for (const file of Object.keys(notes)) {
    test(`${file} of ${release} keeps`, async (t) => {
      const open = await STORES[file](t, present);
      for (const [kind, note] of Object.entries(notes[file])) {
        await t.test(kind, async () => {
          const entry = ENTRIES[kind];
          await entry.check(await gateOn(await open(read(file)), entry), note);
        });
      }
    });
  }

  test(`each of those checks fails without the state of ${release}`, async () => {
    const file = "saved-state.jsonl";
    for (const [kind, note] of Object.entries(notes[file])) {
      const gate = await gateOn(STORES[file]()(), ENTRIES[kind]);
      await assert.rejects(ENTRIES[kind].check(gate, note), assert.AssertionError, kind);
    }
  });
}
