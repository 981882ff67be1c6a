import assert from "node:assert/strict";
import { test } from "node:test";
import { DIST, FOLDER, open } from "./page.mjs";

const MARKUP = '<img id="x" src="x"><b id="x">`<i id="x">`</b>';
const condition = { field: "tool_name", operator: "eq", value: MARKUP };
const rules = [{ name: MARKUP, message: MARKUP, action: "deny", condition }];
const json = (value) => JSON.stringify(value, null, 1);
const policy = json({ name: MARKUP, rules, [MARKUP]: 1 });
const context = json({ tool_name: MARKUP });
const steps = [{ label: MARKUP, toolName: MARKUP, resultBinding: MARKUP }];

const PLACES = [
  [{ view: "decide", policy, context }, [".reason", ".rule .name", ".banner dd:last-child"]],
  [
    { view: "decide", policy: json({ name: MARKUP, allowed_tools: ["a"] }), context },
    [".card .name"],
  ],
  [{ view: "compare", old: policy, new: "rules: []" }, [".finding .name"]],
  [{ view: "plan", policy: "name: p", plan: json({ goal: MARKUP, steps }) }, [".step > title"]],
];

for (const [state, selectors] of PLACES) {
  test(`markup stays text in ${state.view}: ${selectors.join(", ")}`, async (t) => {
    const { page, settled, texts } = await open(t, { state });
    await settled();
    for (const selector of selectors) {
      assert.ok((await texts(selector)).join().includes(MARKUP), selector);
    }
    assert.equal(await page.locator("#x").count(), 0);
  });
}

test("markup stays text in a diagnostic and its tooltip", async (t) => {
  const { page, panel, settled, texts } = await open(t, {
    state: { view: "decide", policy, context },
  });
  await settled();
  assert.match((await texts(".problem")).join(), /<img id=/);
  await panel.locator(".cm-lintRange", { hasText: "<img" }).first().hover();
  assert.match(await page.locator(".cm-tooltip-lint").textContent(), /<img id=/);
  assert.equal(await page.locator("#x").count(), 0);
});

test("it asks for nothing but its own files, and for nothing once it has loaded", async (t) => {
  const { page, requests, settled, tab } = await open(t);
  await page.context().setOffline(true);
  for (const view of ["Compare", "Plan", "Decide"]) {
    await tab(view);
    await settled();
    assert.doesNotMatch(await page.getByRole("status").textContent(), /stopped/);
  }
  const files = requests.filter((url) => !url.startsWith("blob:"));
  const names = [...new Set(files)].map((url) => url.replace(FOLDER, "")).sort();
  assert.deepEqual(names, ["index.html", "playground.css", "playground.js"]);
});

test("the CSP stops the page and its workers from connecting, even to their own server", async (t) => {
  const { errors, page, settled } = await open(t);
  await settled();
  const tryFetch = (url) =>
    fetch(url).then(
      () => "fetched",
      () => "refused",
    );
  for (const scope of [page, page.workers()[0]]) {
    assert.equal(await scope.evaluate(tryFetch, `${FOLDER}index.html`), "refused");
  }
  page.removeAllListeners("console");
  assert.match(errors.splice(0).join(), /Content Security Policy/);
});

test("it works from a folder on disk, with no server", async (t) => {
  const { page, verdict } = await open(t, { folder: new URL("playground/", DIST).href });
  assert.equal(await verdict(), "Needs review");
  await page.getByRole("button", { name: "Copy link" }).click();
  await page.waitForURL(/#v1\./);
});
