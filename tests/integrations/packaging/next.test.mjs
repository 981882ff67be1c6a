import assert from "node:assert/strict";
import { test } from "node:test";
import { printedBy } from "./browser.mjs";
import { expected, freshProject } from "./project.mjs";

test("Next.js", async (t) => {
  const project = await freshProject(t, "next");
  for (const bundler of ["turbopack", "webpack"]) {
    await t.test(bundler, async (t) => {
      await project.run("next", "build", `--${bundler}`);
      const url = await project.serve("next", "start", "--hostname", "127.0.0.1");
      // app/nodejs/route.js and middleware.js
      for (const runtime of ["nodejs", "edge"]) {
        const response = await fetch(`${url}/${runtime}`);
        assert.deepEqual(await response.json(), { runtime, printed: expected });
      }
      assert.equal(await printedBy(t, url), expected);
    });
  }
});
