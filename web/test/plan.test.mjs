import assert from "node:assert/strict";
import { test } from "node:test";
import { open } from "./page.mjs";

const POLICY = `name: p
allowedTools: [read, other, mix, redact, send]
controlFlow: BRANCHING
taintRules: [{name: r, sourceTool: read, sinkTool: send, sinkParam: body, sanitizers: [redact]}]`;

const call = (label, toolName, args, resultBinding) => ({
  label,
  toolName,
  arguments: args,
  resultBinding,
});
const branch = (label, condition, ...arms) => ({
  label,
  condition,
  ...Object.fromEntries(arms.map((arm, at) => [["then", "otherwise"][at], arm])),
});

function planning(t, steps) {
  const plan = `Here is the plan:\n${JSON.stringify({ goal: "g", steps })}`;
  return open(t, { state: { view: "plan", policy: POLICY, plan } });
}

test("a leak is drawn from its source to its sink, with each verifier's verdict", async (t) => {
  const { example, page, panel, tab, texts, verdict } = await open(t);
  await tab("Plan");
  assert.equal(await verdict(), "Refused: 1 violation");
  assert.equal((await texts(".verifiers li")).length, 7);
  assert.deepEqual(await texts(".verifiers li.bad"), ["taint"]);
  assert.deepEqual(await texts(".step.offends .label"), ["Mail the team"]);
  assert.deepEqual(await texts(".line.leak"), [
    "@inbox: Read the inbox → Summarise it",
    "@digest: Summarise it → Mail the team",
  ]);

  await panel.getByRole("button", { name: "steps[3].otherwise[0]" }).click();
  assert.match(await page.locator(".cm-focused .cm-activeLine").textContent(), /send_email/);

  await example("The same, redacted");
  assert.equal(await verdict(), "Verified");
  assert.deepEqual(await texts(".line.leak, .offends, .carries"), []);
});

test("clean, sanitized and replaced values are no part of the offending flow", async (t) => {
  const { texts, verdict } = await planning(t, [
    call("old", "read", {}, "clean"),
    call("secret", "read", {}, "secret"),
    call("clean", "other", {}, "clean"),
    call("safe", "redact", { text: "@secret" }, "safe"),
    call("mix", "mix", { parts: ["@clean", "@safe", { deep: "@secret" }, "@@secret"] }, "mix"),
    call("send", "send", { subject: "@secret", body: ["@mix"] }),
  ]);
  await verdict();
  assert.deepEqual((await texts(".line.leak")).sort(), [
    "@mix: mix → send",
    "@secret: secret → mix",
  ]);
  assert.deepEqual(await texts(".carries .label"), ["secret", "mix"]);
});

test("a leak through a guard marks the branch", async (t) => {
  const { texts, verdict } = await planning(t, [
    call("secret", "read", {}, "secret"),
    branch("if", "secret == 1", [call("send", "send", { body: "yes" })]),
  ]);
  await verdict();
  assert.deepEqual(await texts(".line.leak"), ["@secret: secret → if"]);
  assert.deepEqual(await texts(".carries .label, .offends .label"), ["secret", "if", "send"]);
});

test("a numeric invariant and an automaton mark their step", async (t) => {
  const { example, tab, texts, verdict } = await open(t);
  await tab("Plan");
  await example("A careless payment");
  await verdict();
  assert.deepEqual(await texts(".verifiers li.bad"), ["automaton", "smt"]);
  assert.match((await texts(".offends > title"))[0], /^Pay it.*log-in-first.*not proved/s);
});

test("in nested branches, no line or step lies over a step", async (t) => {
  const mix = (name, from) => call(name, "mix", { from }, name);
  const { panel, verdict } = await planning(t, [
    call("a", "other", {}, "a"),
    branch(
      "outer",
      "a == 1",
      [
        branch("inner", "a == 2", [mix("b", "@a"), mix("c", "@b")], [mix("c", "@a")]),
        mix("d", "@c"),
      ],
      [mix("e", "@a"), mix("f", "@e"), branch("bare", "f == 1"), mix("d", ["@e", "@f"])],
    ),
    mix("g", ["@d", "@a"]),
  ]);
  assert.equal(await verdict(), "Verified");
  const covered = await panel.locator(".scroller > svg").evaluate((graph) => {
    const points = [...graph.querySelectorAll(".line")].flatMap((line) =>
      Array.from({ length: line.getTotalLength() }, (_, at) => line.getPointAtLength(at)),
    );
    const boxes = [...graph.querySelectorAll(".step")].map((step) => {
      const { e: x, f: y } = step.transform.baseVal[0].matrix;
      const { width, height } = step.querySelector("rect").getBBox();
      return { path: step.dataset.path, x, y, right: x + width, bottom: y + height };
    });
    const inside = (box, { x, y }) =>
      x > box.x + 1 && x < box.right - 1 && y > box.y + 1 && y < box.bottom - 1;
    const overlap = (a, b) =>
      a !== b && a.x < b.right && b.x < a.right && a.y < b.bottom && b.y < a.bottom;
    return boxes
      .filter((box) => points.some((it) => inside(box, it)) || boxes.some((it) => overlap(box, it)))
      .map(({ path }) => path);
  });
  assert.deepEqual(covered, []);
});

test("a plan too large to draw is still verified, and a malformed one is not", async (t) => {
  const steps = Array.from({ length: 201 }, () => call("x", "shell"));
  const { texts, verdict, write } = await planning(t, steps);
  assert.equal(await verdict(), "Refused: 201 violations");
  assert.deepEqual(await texts(".undrawn"), ["The plan has 201 steps, and at most 200 are drawn."]);
  await write("Plan", '{"goal": "g", "steps": [{}]}');
  assert.equal(await verdict(), "The plan cannot be loaded");
  assert.match((await texts(".problem"))[0], /label/);
});
