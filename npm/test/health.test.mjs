import assert from "node:assert/strict";
import { test } from "node:test";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { PolicyLoadError } from "gatelatch";
import { capped, tooMuch, watchMemories } from "./memory-support.mjs";
import { assertErrorDeny, assertHealthy, denying, fail, noShell, start } from "./support.mjs";

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc");

/** Fails if wasm memory grows at all during `work`, or JavaScript's by more than noise. */
function assertFlat(memory, work) {
  const measure = () => {
    collectGarbage();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    return { js: heapUsed + arrayBuffers, wasm: memory.deref().buffer.byteLength };
  };
  const before = measure();
  work();
  const after = measure();
  // As free blocks settle, the allocator may take one more page, once.
  assert.ok(after.wasm - before.wasm <= 1 << 16, `wasm grew by ${after.wasm - before.wasm}`);
  assert.ok(after.js - before.js < 2 << 20, `JavaScript's memory grew by ${after.js - before.js}`);
}

test("a trap is an error deny, and the next call has its policies", async () => {
  const content = Buffer.from(JSON.stringify(noShell));
  const { engine, errors } = await start({ policies: [content], wasm: capped });
  const { engine: other } = await start({ policies: [noShell], wasm: capped });
  content.fill(0);
  for (let round = 1; round <= 3; round++) {
    assertErrorDeny(engine.evaluate({ tool_name: tooMuch }));
    assert.equal(errors.length, round);
    assert.match(errors.at(-1), /WebAssembly stopped.*unreachable/);
    assertHealthy(engine);
    assertHealthy(other);
  }
  assert.equal(engine.auditLog().length, 9);
});

test("after a trap, the reloaded policies are back, and their warnings are not repeated", async () => {
  const { engine, warnings } = await start({ policies: [denying("a", "eq", 1)], wasm: capped });
  engine.reload({ policies: [{ rules: noShell.rules }] });
  assertErrorDeny(engine.evaluate({ tool_name: tooMuch }));
  assertHealthy(engine);
  assert.equal(warnings.length, 1);
});

test("a reload that traps or is refused, even after a trap, keeps the old policies", async () => {
  const { engine } = await start({ policies: [noShell], wasm: capped });
  const huge = { description: tooMuch.slice(2 << 20), rules: [] };
  assert.throws(() => engine.reload({ policies: [huge] }), /PolicyLoadError: WebAssembly stopped/);
  assert.throws(() => engine.reload({ policies: ["rules: ["] }), PolicyLoadError);
  assertHealthy(engine);
});

test("a trap while a backend is thinking does not lose its answer", async () => {
  const backends = [{ name: "slow", evaluate: async () => "review" }];
  const { engine } = await start({ policies: [noShell], backends, wasm: capped });
  const pending = engine.evaluateAsync({});
  assertErrorDeny(engine.evaluate({ tool_name: tooMuch }));
  assert.equal((await pending).action, "review");
});

test("memory is flat over a million decisions, 100,000 of them errors", async (t) => {
  const memories = watchMemories(t);
  const policies = [noShell, denying("sum", "gt", 9), denying("args", "matches", "rm\\s+-\\w+")];
  const { engine } = await start({ policies, logger: { warn() {}, error() {} } });
  const decide = (count) => {
    let errors = 0;
    for (let i = 0; i < count; i++) {
      const sum = i % 10 === 0 ? "many" : 1;
      const args = { cmd: `rm -r${i}`, n: [i] };
      if (engine.evaluate({ tool_name: `tool ${i}`, sum, args }).error) errors++;
    }
    assert.equal(errors, count / 10);
  };
  decide(20_000);
  assertFlat(memories[0], () => decide(1_000_000));
  assert.equal(memories.length, 1);
});

test("memory is flat over a thousand reloads, and a thousand that fail", async (t) => {
  const memories = watchMemories(t);
  const { engine } = await start({ policies: [noShell] });
  const reload = (count) => {
    for (let i = 0; i < count; i++) {
      const rules = Array.from({ length: 20 }, (_, n) => ({
        ...denying(`field${i}`, "matches", `^${n}\\d+x`).rules[0],
        name: `rule ${n}`,
      }));
      engine.reload({ policies: [{ ...noShell, rules }] });
      assert.throws(() => engine.reload({ policies: [`rules: [${i}]`] }), PolicyLoadError);
      assert.equal(engine.evaluate({ [`field${i}`]: "70x" }).matchedRule, "rule 7");
    }
  };
  reload(200);
  assertFlat(memories[0], () => reload(1000));
  assert.equal(memories.length, 1);
});

test("an engine's memory is freed when it is dropped, or disposed of", async (t) => {
  const memories = watchMemories(t);
  await start({ policies: [noShell] }).then(({ engine }) => assertHealthy(engine));
  const { engine: disposed } = await start({ policies: [noShell] });
  const { engine: kept } = await start({ policies: [noShell] });
  disposed.dispose();
  await new Promise(setImmediate);
  collectGarbage();
  assert.deepEqual(
    memories.map((memory) => memory.deref() !== undefined),
    [false, false, true],
  );
  assertErrorDeny(disposed.evaluate({}));
  assertHealthy(kept);
});

test("disposing twice is harmless, and nothing is allowed afterwards", async () => {
  const { engine, errors } = await start({ policies: [noShell] });
  engine.dispose();
  engine.dispose();
  assert.throws(() => engine.reload({ policies: [noShell] }), /disposed/);
  assert.throws(() => engine.inspect(), /disposed/);
  assertErrorDeny(engine.evaluate({}));
  assertErrorDeny(await engine.evaluateAsync({}));
  assert.match(errors[0], /disposed/);
  assert.equal(engine.auditLog().length, 2);
});

test("a getter, a backend, a sink and the logger may each evaluate again", async () => {
  const inner = [];
  const again = () => inner.push(engine.evaluate({ tool_name: "shell", args: "x".repeat(1e6) }));
  const { engine } = await start({
    policies: [noShell, denying("args", "eq", ["a", "b"])],
    backends: [{ name: "again", evaluate: () => again() && "neither" }],
    audit: (entry) => entry.action === "outer" && again(),
    logger: { warn() {}, error: again },
  });
  const args = Object.defineProperty(["a"], 1, { get: () => again() && "b" });
  assert.equal(engine.evaluate({ tool_name: "outer", args }).matchedRule, "hit");
  assertErrorDeny(engine.evaluate({ tool_name: "outer" }));
  assert.deepEqual(
    inner.map((decision) => decision.matchedRule),
    Array(5).fill("hit"),
  );
});

test("a getter that evaluates without end is denied, and harms nothing", async () => {
  const { engine } = await start({ policies: [noShell], logger: { warn() {}, error() {} } });
  const context = {
    get tool_name() {
      return engine.evaluate(context).allowed ? "search" : "shell";
    },
  };
  assert.equal(engine.evaluate(context).allowed, false);
  assertHealthy(engine);
});

test("a getter that reloads or disposes of the engine is an error deny", async () => {
  const { engine } = await start({ policies: [denying("a", "eq", 1)] });
  const calling = (get) => Object.defineProperty({}, "tool_name", { get });
  assertErrorDeny(engine.evaluate(calling(() => engine.reload({ policies: [noShell] }))));
  assertHealthy(engine);
  assertErrorDeny(engine.evaluate(calling(engine.dispose)));
});

test("a logger that throws or rejects changes no decision", async () => {
  for (const write of [fail, async () => fail()]) {
    const logger = { warn: write, error: write };
    const { engine } = await start({ policies: [{ rules: noShell.rules }], logger, audit: fail });
    assertErrorDeny(engine.evaluate(null));
    assertHealthy(engine);
  }
});

test("a frozen clock and no FinalizationRegistry make no difference", async (t) => {
  const original = FinalizationRegistry;
  delete globalThis.FinalizationRegistry;
  t.after(() => Object.assign(globalThis, { FinalizationRegistry: original }));
  t.mock.method(Date, "now", () => 0);
  t.mock.method(performance, "now", () => 0);
  const { engine } = await start({ policies: [noShell] });
  assertHealthy(engine);
  for (const entry of engine.auditLog()) {
    assert.equal(entry.timestamp, "1970-01-01T00:00:00.000Z");
    assert.equal(entry.evaluation_ms, 0);
  }
});
