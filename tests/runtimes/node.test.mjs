import assert from "node:assert/strict";
import { test } from "node:test";
import * as gatelatch from "gatelatch";
import { scenarios } from "./scenarios/all.mjs";
import { realPolicies, skip } from "./suites.mjs";

test("the scenarios, in Node", async (t) => {
  for (const [name, run] of Object.entries(scenarios)) await t.test(name, () => run(gatelatch));
});

const files = Object.entries(realPolicies);

test(`all ${files.length} real policies load, and survive a round trip through YAML`, {
  skip,
}, async () => {
  for (const [file, content] of files) {
    const engine = await gatelatch.createEngine({
      policies: [{ file, content }],
      onDiagnostic() {},
    });
    const errors = engine.diagnostics.filter(({ severity }) => severity === "error");
    assert.deepEqual(errors, [], file);
    const { documents, yaml } = await gatelatch.parsePolicy(content);
    assert.deepEqual((await gatelatch.parsePolicy(yaml)).documents, documents, file);
  }
});
