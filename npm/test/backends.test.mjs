import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { assertErrorDeny, fail, noShell, start } from "./support.mjs";

const withBackends = (...backends) =>
  start({
    policies: [noShell],
    backends: backends.map((backend, i) => ({ name: `backend ${i}`, ...backend })),
  });

const never = () => new Promise(() => {});

test("a backend gets the action and the context, only when no rule holds", async (t) => {
  const evaluate = t.mock.fn(() => "deny");
  const { engine } = await withBackends({ evaluate }, { evaluate: fail });
  assert.equal(engine.evaluate({ tool_name: "shell" }).matchedRule, "hit");
  const context = { tool_name: "search" };
  const { action, backend, error } = engine.evaluate(context);
  assert.deepEqual([action, backend, error], ["deny", "backend 0", false]);
  assert.equal(evaluate.mock.callCount(), 1);
  assert.equal(evaluate.mock.calls[0].arguments[0], "search");
  assert.equal(evaluate.mock.calls[0].arguments[1], context);
});

test("a backend may be a class instance with state of its own", async () => {
  class Quota {
    name = "quota";
    left = 1;
    evaluate() {
      return this.left-- > 0 ? "allow" : "deny";
    }
  }
  const { engine } = await start({ backends: [new Quota()] });
  assert.deepEqual([engine.evaluate({}).action, engine.evaluate({}).action], ["allow", "deny"]);
});

test("a throw or any other answer is an error deny, and no later backend is asked", async (t) => {
  const later = t.mock.fn(() => "allow");
  const answers = [true, undefined, "", "yes", "audit", ["allow"], { action: "allow" }];
  for (const evaluate of [fail, ...answers.map((answer) => () => answer)]) {
    const { engine, errors } = await withBackends({ evaluate }, { evaluate: later });
    assertErrorDeny(engine.evaluate({}));
    assertErrorDeny(await engine.evaluateAsync({}));
    assert.match(errors[0], /backend 0/);
  }
  assert.equal(later.mock.callCount(), 0);
});

test("fallThrough asks the next backend and warns; if none answers, it is an error deny", async () => {
  const flaky = { evaluate: fail, fallThrough: true };
  const { engine, warnings } = await withBackends(flaky, { evaluate: () => "allow" });
  assert.equal(engine.evaluate({}).backend, "backend 1");
  assert.match(warnings.join(), /backend 0.*broken on purpose/);
  assertErrorDeny((await withBackends(flaky, flaky)).engine.evaluate({}));
});

test("a promise in evaluate is an error deny that names evaluateAsync", async () => {
  for (const evaluate of [async () => "allow", async () => fail()]) {
    const { engine, errors } = await withBackends({ evaluate });
    assertErrorDeny(engine.evaluate({}));
    assert.match(errors[0], /use evaluateAsync/);
  }
});

test("a promise in evaluate does not fall through to a more lenient backend", async () => {
  const strict = { evaluate: async () => "deny", fallThrough: true };
  const { engine } = await withBackends(strict, { evaluate: () => "allow" });
  assertErrorDeny(engine.evaluate({}));
});

test("a rejection is an error deny", async () => {
  const { engine, errors } = await withBackends({ evaluate: async () => fail() });
  assertErrorDeny(await engine.evaluateAsync({}));
  assert.match(errors[0], /broken on purpose/);
});

test("a time-out is an error deny and aborts the signal, whatever the backend says then", async () => {
  let aborted = false;
  const evaluate = (_action, _context, { signal }) =>
    new Promise((resolve) => {
      signal.onabort = () => {
        aborted = true;
        resolve("allow");
      };
    });
  const { engine, errors } = await withBackends({ evaluate, timeoutMs: 1 });
  assertErrorDeny(await engine.evaluateAsync({}));
  assert.ok(aborted);
  assert.match(errors[0], /timed out after 1 ms/);
});

test("the default time-out is five seconds", async (t) => {
  const { engine, errors } = await withBackends({ evaluate: never });
  t.mock.timers.enable({ apis: ["setTimeout"] });
  const pending = engine.evaluateAsync({});
  t.mock.timers.tick(5000);
  assertErrorDeny(await pending);
  assert.match(errors[0], /5000 ms/);
});

test("an answer leaves no timer to keep the process alive", async () => {
  const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === "Timeout");
  const { engine } = await withBackends({ evaluate: async () => "allow" });
  const before = timers();
  assert.ok((await engine.evaluateAsync({})).allowed);
  assert.deepEqual(timers(), before);
});

test("concurrent evaluations keep their own answers and entries, across a reload", async () => {
  const evaluate = (_action, { delay, answer }) => setTimeout(delay, answer);
  const { engine } = await withBackends({ evaluate });
  const answers = Array.from({ length: 30 }, (_, i) => ["allow", "deny", "review"][i % 3]);
  const pending = answers.map((answer, i) =>
    engine.evaluateAsync({ agent_id: answer, answer, delay: 30 - i }),
  );
  engine.reload({ policies: [noShell, { ...noShell, name: "another" }] });
  const decisions = await Promise.all(pending);
  assert.deepEqual(
    decisions.map((decision) => decision.action),
    answers,
  );
  assert.equal(engine.auditLog().filter((entry) => entry.agent_id === entry.decision).length, 30);
});

test("an answer that comes after dispose allows nothing", async () => {
  const { engine } = await withBackends({ evaluate: async () => "allow" });
  const pending = engine.evaluateAsync({});
  engine.dispose();
  assertErrorDeny(await pending);
});
