import assert from "node:assert/strict";
import { test } from "node:test";
import { open } from "./page.mjs";

test("each finding can be tried in Decide, and is decided there as it says", async (t) => {
  const { page, panel, tab, texts, verdict } = await open(t);
  await tab("Compare");
  assert.equal(await verdict(), "More is allowed");
  assert.deepEqual(await texts("h3"), ["Newly allowed", "Newly denied"]);
  const actions = await texts(".side .pill");
  assert.deepEqual(actions, ["deny", "allow", "review", "allow", "allow", "deny"]);

  for (const [at, action] of actions.entries()) {
    await tab("Compare");
    await verdict();
    await panel.getByRole("button", { name: "Try on" }).nth(at).click();
    await verdict();
    assert.equal(await page.locator(":focus").textContent(), "Decide");
    assert.equal((await texts(".banner dd"))[0], action);
  }
});

test("a policy that cannot be compared is named", async (t) => {
  const { tab, texts, verdict, write } = await open(t);
  await tab("Compare");
  await write("New policy", "rules: [");
  assert.equal(await verdict(), "The new policy cannot be loaded");
  await write("Old policy", "allowed_tools: [search]");
  assert.equal(await verdict(), "The old policy cannot be loaded");
  assert.deepEqual(await texts(".finding"), []);
});
