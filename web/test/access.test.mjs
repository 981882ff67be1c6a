import assert from "node:assert/strict";
import { test } from "node:test";
import { open, PHONE } from "./page.mjs";

/** Each example's verdict, and whether it is meant to have problems. */
const EXAMPLES = {
  Decide: {
    Refunds: ["Needs review"],
    "Rules that protect nothing": ["Allowed", true],
    "Stay in the project": ["Denied"],
    "Two rules disagree": ["Denied"],
    "A tool policy": ["Denied"],
    "A chain that redacts": ["Allowed"],
  },
  Compare: {
    "A routine edit": ["More is allowed"],
    "A tidy-up that opens a hole": ["More is allowed", true],
    "A safe rewrite": ["No change"],
    "Beyond proof": ["More may be allowed"],
  },
  Plan: {
    "An inbox that leaks": ["Refused: 1 violation"],
    "The same, redacted": ["Verified"],
    "A careless payment": ["Refused: 2 violations"],
    "A payment, proved": ["Verified"],
  },
};

const overflow = (page) =>
  page.evaluate(() => document.documentElement.scrollWidth - document.documentElement.clientWidth);

const focused = (page) =>
  page.evaluate(() => {
    const element = document.activeElement.shadowRoot?.activeElement ?? document.activeElement;
    return element.ariaLabel ?? element.textContent;
  });

for (const [view, examples] of Object.entries(EXAMPLES)) {
  test(`each example of ${view} does what it says, and fits a phone`, async (t) => {
    const { example, page, panel, settled, tab, texts, verdict } = await open(t, PHONE);
    await tab(view);
    assert.deepEqual(await texts("[aria-label=Example] :enabled"), Object.keys(examples));
    for (const [title, [expected, hasProblems = false]] of Object.entries(examples)) {
      await example(title);
      await settled();
      assert.equal(await verdict(), expected, title);
      assert.equal((await texts(".problem")).length > 0, hasProblems, title);
      assert.equal(await overflow(page), 0, title);
      const { y, height } = await panel.getByRole("status").boundingBox();
      assert.ok(y + height <= PHONE.viewport.height + 1, `${title}: the verdict is in sight`);
    }
  });
}

test("long words do not widen the page on a phone", async (t) => {
  const long = "w".repeat(200);
  const condition = { field: long, operator: "eq", value: long };
  const policy = JSON.stringify({
    rules: [{ name: long, message: long, action: "deny", condition }],
  });
  const plan = JSON.stringify({ goal: long, steps: [{ label: long, toolName: long }] });
  for (const state of [
    { view: "decide", policy, context: JSON.stringify({ [long]: long }) },
    { view: "compare", old: policy, new: "rules: []" },
    { view: "plan", policy: "name: p", plan },
  ]) {
    const { page, settled, texts } = await open(t, { state, ...PHONE });
    await settled();
    assert.ok((await texts(".content"))[0].includes(long));
    assert.equal(await overflow(page), 0, state.view);
  }
});

test("the arrows, Home and End move between tabs", async (t) => {
  const { page } = await open(t);
  await page.keyboard.press("Tab");
  const moves = { ArrowLeft: "Plan", ArrowRight: "Decide", End: "Plan", Home: "Decide" };
  for (const [key, name] of [...Object.entries(moves), ["ArrowRight", "Compare"]]) {
    await page.keyboard.press(key);
    assert.equal(await focused(page), name);
    assert.equal(await page.getByRole("tab", { selected: true }).textContent(), name);
    assert.ok(await page.getByRole("tabpanel", { name }).isVisible());
  }
});

test("Tab passes through both editors to the result, which leads back to a rule", async (t) => {
  const { page, settled } = await open(t);
  await settled();
  const stops = [
    "Decide",
    "Dark mode",
    "Copy link",
    "Example",
    "Strategy",
    "Policy",
    "Context",
    "Result",
  ];
  for (const stop of stops) {
    await page.keyboard.press("Tab");
    assert.equal(await focused(page), stop);
  }
  for (const key of ["Tab", "Tab", "Enter"]) await page.keyboard.press(key);
  assert.equal(await focused(page), "Policy");
  assert.match(await page.locator(".cm-focused .cm-activeLine").textContent(), /no-shell/);
  await page.keyboard.press("Shift+Tab");
  assert.equal(await focused(page), "Strategy");
});

test("your own text has no example's hint, and undo brings it back", async (t) => {
  const { editor, example, texts, write } = await open(t);
  await write("Policy", "name: mine");
  assert.deepEqual(await texts(".hint"), [""]);
  await example("A tool policy");
  await editor("Policy").press("ControlOrMeta+z");
  assert.equal(await editor("Policy").textContent(), "name: mine");
});

test("dark mode follows the system until it is switched, and then is remembered", async (t) => {
  const { editor, page } = await open(t, { colorScheme: "dark" });
  const red = (locator, property) =>
    locator.evaluate((it, name) => Number(/\d+/.exec(getComputedStyle(it)[name])), property);
  const theme = async () => {
    const paper = await red(page.locator(".editor").first(), "backgroundColor");
    const ink = await red(editor("Policy"), "color");
    assert.ok(Math.abs(paper - ink) > 150);
    return paper < ink ? "dark" : "light";
  };
  assert.equal(await theme(), "dark");
  await page.getByRole("button", { name: "Dark mode", pressed: true }).click();
  assert.equal(await theme(), "light");
  await page.reload();
  assert.equal(await theme(), "light");
});
