import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { test } from "node:test";
import { fragmentOf, open } from "./page.mjs";

const permissions = ["clipboard-read", "clipboard-write"];

test("a copied link opens each view as it was", async (t) => {
  const { page, panel, settled, tab, editor } = await open(t, { permissions });
  await panel.getByLabel("Strategy").selectOption("allow_overrides");
  const edits = { Decide: "Policy", Compare: "New policy", Plan: "Plan policy" };
  for (const [view, name] of Object.entries(edits)) {
    await tab(view);
    await editor(name).press("ControlOrMeta+Home");
    await page.keyboard.insertText("# é 日本 😀 %20 #&+\n");
    await settled();
    await page.getByRole("button", { name: "Copy link" }).click();
    await page.getByRole("button", { name: "Dismiss" }).click();
    const { hash } = new URL(await page.evaluate(() => navigator.clipboard.readText()));
    assert.match(hash, /^#v1\.[\w-]+$/);

    const other = await open(t, { fragment: hash });
    await other.settled();
    assert.match(await other.editor(name).textContent(), /^# é 日本 😀 %20 #&\+name/);
    const shown = ".cm-content, .content, .toolbar option:checked";
    assert.deepEqual(await other.texts(shown), await panel.locator(shown).allTextContents());
  }
});

test("the address follows edits, so a reload keeps them", async (t) => {
  const { page, verdict, write } = await open(t);
  await write("Context", '{"tool_name": "shell"}');
  await page.waitForURL(/#v1\./);
  await page.reload();
  assert.equal(await verdict(), "Denied");
});

test("a bad link says what is wrong with it, and the page still works", async (t) => {
  const state = { view: "decide", policy: "rules: []", context: "{}" };
  const good = fragmentOf(state);
  const changed = good.slice(0, 20) + (good[20] === "A" ? "B" : "A") + good.slice(21);
  const cases = [
    [good.slice(0, -6), /damaged/],
    [changed, /damaged/],
    ["#hello", /damaged/],
    ["#v1.%%%", /damaged/],
    [fragmentOf(null), /damaged/],
    [fragmentOf({ ...state, view: "constructor" }), /damaged/],
    [fragmentOf({ ...state, policy: 1 }), /damaged/],
    [fragmentOf({ ...state, strategy: "best" }), /damaged/],
    [good.replace("v1", "v2"), /of version 2/],
    [`#v1.${"A".repeat(100_000)}`, /too large/],
    [fragmentOf({ ...state, policy: " ".repeat(20e6) }), /too large/],
  ];
  const { page, verdict } = await open(t, { fragment: "#v1." });
  for (const [fragment, message] of cases) {
    await page.getByRole("button", { name: "Dismiss" }).click();
    await page.evaluate((hash) => location.assign(hash), fragment);
    assert.match(await page.locator(".notice p").textContent(), message);
    assert.equal(await verdict(), "Needs review");
  }
});

test("too much text for a link is refused, and the old link leaves the address", async (t) => {
  const state = { view: "decide", policy: "rules: []", context: "{}" };
  const { page, write } = await open(t, { state });
  const noise = createHash("shake256", { outputLength: 90_000 }).update("seed").digest("base64");
  await write("Policy", noise.replace(/.{100}/g, "# $&\n"));
  await page.getByRole("button", { name: "Copy link" }).click();
  assert.match(await page.locator(".notice p").textContent(), /too large for a link/);
  assert.equal(await page.evaluate(() => location.hash), "");
});
