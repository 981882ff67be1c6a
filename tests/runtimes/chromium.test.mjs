import { test } from "node:test";
import { startChromium } from "./runtimes.mjs";

test("a plan runs, in Chromium", async (t) => {
  const page = await startChromium(t);
  await page.evaluate(async () => {
    const { runsAPlan } = await import("/runtimes/scenarios/plan.mjs");
    await runsAPlan(await import("/full/web.js"));
  });
});
