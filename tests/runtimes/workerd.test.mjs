import { test } from "node:test";
import { startWorkerd } from "./runtimes.mjs";
import { scenarios } from "./scenarios/all.mjs";

test("the scenarios, in workerd", async (t) => {
  const send = startWorkerd(t);
  for (const scenario of Object.keys(scenarios)) await t.test(scenario, () => send({ scenario }));
});
