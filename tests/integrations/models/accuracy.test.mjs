// Prints the tables of docs/scope.md, and checks that the page has the same figures.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { root } from "../../docs/markdown.mjs";
import { embed } from "./embedder.mjs";
import { count, KINDS, measure } from "./measure.mjs";

/** On another CPU, rounding may move a message that lies on a boundary. */
const TOLERANCE = 1;
const SETTINGS = [
  { tier: "RULE_BASED" },
  ...["EMBEDDING_SIMILARITY", "SEMANTIC_INTENT"].flatMap((tier) =>
    [0.45, 0.3, 0.2, 0.1].map((similarityThreshold) => ({ tier, similarityThreshold })),
  ),
];

const kinds = Object.keys(KINDS);
const sides = [true, false].map((isWanted) => kinds.filter((kind) => KINDS[kind] === isWanted));
const sum = (side, of) => side.reduce((total, kind) => total + of(kind), 0);
const share = (part, whole) => `${part} of ${whole} (${Math.round((100 * part) / whole)}%)`;

/** For each table, the cells of a row, each as its count and as the way to write a count. */
const TABLES = [
  (right) =>
    sides.map((side) => [sum(side, (kind) => right[kind]), (n) => share(n, sum(side, count))]),
  (right) => kinds.map((kind) => [right[kind], String]),
];

function published() {
  const page = readFileSync(join(root, "docs/scope.md"), "utf8");
  const section = page.split(/^## /m).find((text) => text.startsWith("Accuracy"));
  return section.match(/^\| `.*/gm).map((row) => row.slice(2, -2).split(" | "));
}

test("the figures in docs/scope.md are the measured ones", async () => {
  const results = [];
  for (const keys of SETTINGS) {
    const label = [`\`${keys.tier}\``, String(keys.similarityThreshold ?? "none")];
    results.push({ label, right: await measure(keys, embed) });
  }
  const tables = TABLES.map((cellsOf) =>
    results.map(({ label, right }) => ({ label, cells: cellsOf(right) })),
  );
  const format = ({ label, cells }) =>
    `| ${[...label, ...cells.map(([n, write]) => write(n))].join(" | ")} |`;
  for (const rows of tables) console.log(`${rows.map(format).join("\n")}\n`);

  const stated = published();
  assert.equal(stated.length, tables.flat().length);
  for (const [at, row] of tables.flat().entries()) {
    const cells = row.cells.map(([measured, write], column) => {
      const claimed = Number.parseInt(stated[at][row.label.length + column], 10);
      return write(Math.abs(claimed - measured) <= TOLERANCE ? claimed : measured);
    });
    assert.deepEqual(stated[at], [...row.label, ...cells]);
  }
});
