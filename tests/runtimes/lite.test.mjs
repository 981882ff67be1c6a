// The promise of gatelatch/lite: the full build's decision, or a refusal at load that says why.
import assert from "node:assert/strict";
import { test } from "node:test";
import * as full from "gatelatch";
import * as lite from "gatelatch/lite";
import { engineOptions, parseExactly } from "./runner.mjs";
import { realPolicies, skip, suites } from "./suites.mjs";

const logger = { warn() {}, error() {} };

const denying = (pattern) => ({
  rules: [
    {
      name: "hit",
      action: "deny",
      condition: { field: "text", operator: "matches", value: pattern },
    },
  ],
  defaults: { action: "allow" },
});

/** Of our own form, lite may refuse only patterns, and must point at each and say what to do. */
function assertHelpfulRefusal(error) {
  assert.ok(error instanceof lite.PolicyLoadError, error);
  const refusals = error.diagnostics.filter(({ code }) => code === "unsupported-pattern");
  assert.ok(refusals.length > 0, error);
  for (const { line, message, help } of refusals) {
    assert.ok(line > 0);
    assert.match(message, /cannot run `.+`/s);
    assert.match(help, /\(\?a\)|asciiPatterns|full build|gatelatch/);
  }
}

function assertPointsToConvert(error) {
  assert.ok(error instanceof lite.PolicyLoadError, error);
  assert.match(error.message, /`gatelatch convert`/);
}

async function liteOrRefusal(options, assertRefusal = assertHelpfulRefusal) {
  return lite.createEngine(options).catch((error) => void assertRefusal(error));
}

for (const asciiPatterns of [false, true]) {
  test(`lite agrees or refuses, with asciiPatterns: ${asciiPatterns}`, async (t) => {
    for (const suite of suites) {
      const cases = parseExactly(suite.cases).filter(({ kind }) =>
        /^(flat|scoped|file)$/.test(kind),
      );
      if (cases.length === 0) continue;
      const isForeign = suite.name === "dialects.json";
      await t.test(suite.name, async (t) => {
        const enginesByFile = new Map();
        let compared = 0;
        for (const testCase of cases) {
          const { id, file, context } = testCase;
          // A folder's file that lite cannot read is an error deny there, not a refusal.
          if (isForeign && testCase.files) continue;
          const options = { ...engineOptions(testCase, suite), asciiPatterns };
          const [small, large] = enginesByFile.get(file) ?? [
            await liteOrRefusal(options, isForeign ? assertPointsToConvert : undefined),
            await full.createEngine(options),
          ];
          if (file) enginesByFile.set(file, [small, large]);
          if (!small) continue;
          assert.deepEqual(small.evaluate(context), large.evaluate(context), id);
          compared++;
        }
        assert.ok(compared > 0);
        t.diagnostic(`${suite.name}: ${compared} of ${cases.length} compared, the rest refused`);
      });
    }

    if (skip) await t.test("outside cases", { skip });

    const files = Object.entries(realPolicies);
    await t.test("real policies", { skip }, async (t) => {
      let loaded = 0;
      for (const [file, content] of files) {
        if (await liteOrRefusal({ policies: [{ file, content }], asciiPatterns, logger })) loaded++;
      }
      assert.ok(loaded > 0);
      t.diagnostic(`${loaded} of ${files.length} real policies load in lite`);
    });

    await t.test("generated patterns and texts", async (t) => {
      const { pattern, text } = generator(asciiPatterns ? 1 : 2);
      const options = { policies: [], asciiPatterns, logger };
      const [small, large] = [await lite.createEngine(options), await full.createEngine(options)];
      const seen = { refused: 0, allowed: 0, denied: 0 };
      for (let round = 0; round < 4000; round++) {
        const source = pattern();
        large.reload({ policies: [denying(source)] });
        try {
          small.reload({ policies: [denying(source)] });
        } catch (error) {
          assertHelpfulRefusal(error);
          seen.refused++;
          continue;
        }
        for (const context of Array.from({ length: 20 }, () => ({ text: text() }))) {
          const expected = large.evaluate(context);
          assert.deepEqual(small.evaluate(context), expected, JSON.stringify([source, context]));
          if (!expected.error) seen[expected.allowed ? "allowed" : "denied"]++;
        }
      }
      assert.ok(
        seen.refused > 100 && seen.allowed > 5000 && seen.denied > 5000,
        JSON.stringify(seen),
      );
      t.diagnostic(JSON.stringify(seen));
    });
  });
}

test("a refusal names the pattern, and its fix works", async () => {
  for (const pattern of ["a(?=b)", "(?<!a)b", "(a)\\1", "\\bword", "a$\\n"]) {
    await assert.rejects(lite.createEngine({ policies: [denying(pattern)] }), (error) => {
      assertHelpfulRefusal(error);
      return error.message.includes(pattern);
    });
  }
  for (const options of [
    { policies: [denying("(?a)\\bword")] },
    { policies: [denying("\\bword")], asciiPatterns: true },
  ]) {
    const engine = await lite.createEngine(options);
    assert.equal(engine.evaluate({ text: "a word" }).matchedRule, "hit");
    assert.equal(engine.evaluate({ text: "a sword" }).matchedRule, null);
  }
});

test("a pattern in a folder's file is refused at load too", async () => {
  const files = { "web/governance.yaml": JSON.stringify(denying("a(?=b)")) };
  assert.equal(await liteOrRefusal({ files, logger }), undefined);
});

/** Seeded, and drawn to where the engines could differ: case folding, Unicode classes, newlines. */
function generator(seed) {
  let state = seed;
  const below = (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
  const pick = (items) => items[below(items.length)];
  const several = (most, make) => Array.from({ length: below(most + 1) }, make).join("");

  // With the Kelvin sign, long s, dotless and dotted i, an Arabic digit and a no-break space.
  const letters = [..."abkKsSiI1_ -\n\t\r\x1c\u212a\u017f\u0131\u0130éÉßσςΣ\u0663\u00a0😀"];
  const classes = String.raw`. \d \D \w \W \s \S [a-k] [^s] [\d_] [^\W1] [é-ü] [^\s\S]`.split(" ");
  const anchors = String.raw`^ $ \A \Z \b \B (?=a) (?<!b) \1`.split(" ");
  const repeats = ["", "", "", "", "?", "*", "+", "+?", "{2}", "{,2}", "{1,3}"];

  const sequence = (depth) => item(depth) + several(2, () => item(depth));
  function item(depth) {
    const kind = below(depth > 0 ? 12 : 10);
    if (kind === 0) return pick(anchors);
    if (kind < 10) return pick(kind < 6 ? letters : classes) + pick(repeats);
    const opening = pick(["(", "(?:", "(?i:", "(?s:", "(?a:"]);
    return `${opening}${sequence(depth - 1)}|${several(1, () => sequence(depth - 1))})${pick(repeats)}`;
  }
  const flags = ["", "", "(?i)", "(?i)", "(?a)", "(?ai)", "(?m)", "(?s)"];
  return {
    pattern: () => pick(flags) + sequence(2) + pick(["", "", "$"]),
    text: () => several(8, () => pick(letters)) + pick(["", "", "\n"]),
  };
}
