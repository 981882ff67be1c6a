import assert from "node:assert/strict";
import { test } from "node:test";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { chain, deferred, denied, forever, seeded, start, turn } from "./gate-support.mjs";

const hi = { message: "hi" };
const noSecret = chain("deny-list", { phrases: ["<secret>"] });
const oneAtATime = chain("concurrency-limit", { "max-concurrent": 1, "timeout-seconds": 5 });

/** A stream of the chunks, which then does `last`. */
function source(chunks, last = (controller) => controller.close(), cancel = () => {}) {
  const left = [...chunks];
  const pull = (controller) =>
    left.length > 0 ? controller.enqueue(left.shift()) : last(controller);
  return new ReadableStream({ pull, cancel });
}

async function drain(stream) {
  const parts = [];
  try {
    for await (const part of stream) parts.push(part);
    return { parts, text: parts.join("") };
  } catch (error) {
    return { parts, text: parts.join(""), error };
  }
}

const ways = {
  stream: (gate, chunks) => source(chunks).pipeThrough(gate.stream(hi)),
  run: (gate, chunks) => gate.run(hi, () => source(chunks)),
};

for (const [way, open] of Object.entries(ways)) {
  test(`${way}: no part of a match is released, wherever the chunks split`, async () => {
    const { gate } = await start([noSecret, chain("pii-redaction")]);
    const random = seeded(3);
    for (const match of ["<secret>", "4111 1111 1111 1111", "ann@example.org"]) {
      for (const lead of [0, 195, 256, 700, 9000]) {
        const text = `${"~".repeat(lead)}${match}${"~".repeat(600)}`;
        const splits = [...match].map((_, at) => [text.slice(0, lead + at), text.slice(lead + at)]);
        for (const size of [1, 2 + random(50), 200 + random(300)]) {
          splits.push(text.match(new RegExp(`.{1,${size}}`, "g")));
        }
        for (const chunks of splits) {
          const { text: out, error } = await drain(await open(gate, chunks));
          assert.equal(error?.name, "PolicyDeniedError");
          assert.match(out, /^~*$/);
        }
      }
    }
  });

  test(`${way}: clean text comes out whole, as it arrives, with no character split`, async () => {
    const { gate } = await start([noSecret], { holdBack: 7 });
    const text = "é😀 ".repeat(700);
    const { parts, error } = await drain(await open(gate, text.split("")));
    assert.deepEqual([parts.join(""), error], [text, undefined]);
    assert.ok(parts.length >= 10 && parts.every((part) => !/\p{Surrogate}/u.test(part)));
    assert.equal(gate.auditLog().filter((it) => it.phase === "post_response").length, 1);
    assert.deepEqual(await drain(await open(gate, [])), { parts: [], text: "" });
  });

  test(`${way}: the verdict is the same however the text is cut`, async () => {
    const { gate } = await start([chain("deny-list", { regex: ["\\bkill\\b"] })]);
    const lead = "word ".repeat(100);
    const passing = await drain(await open(gate, [`${lead}kill`, "deer"]));
    assert.deepEqual([passing.text, passing.error], [`${lead}killdeer`, undefined]);
    const { text, error } = await drain(await open(gate, [`${lead}kill`, " deer"]));
    assert.deepEqual([text.includes("kill"), error.name], [false, "PolicyDeniedError"]);
  });

  test(`${way}: nothing is held back where no policy reads the response`, async () => {
    const { gate } = await start([oneAtATime]);
    assert.deepEqual((await drain(await open(gate, ["a", "b", "c"]))).parts, ["a", "b", "c"]);
  });

  test(`${way}: bytes are refused`, async () => {
    const { gate } = await start([noSecret]);
    const { text, error } = await drain(await open(gate, [Buffer.from("<secret>")]));
    assert.deepEqual([text, error.name], ["", "TypeError"]);
  });

  test(`${way}: a response is one sample of length, however often it is checked`, async () => {
    const { gate } = await start([chain("output-length-zscore", { "min-samples": 2 })]);
    const read = async (count) =>
      (await drain(await open(gate, Array(count).fill("x".repeat(200))))).error;
    assert.deepEqual(
      [await read(5), await read(5), await read(5)],
      [undefined, undefined, undefined],
    );
    assert.match((await read(6)).message, /z-score 200.00/);
  });
}

const long = "x".repeat(300);

for (const [ending, outcome, chunks, last, end] of [
  ["the end", "success", [long], undefined, drain],
  ["a denial", "cancelled", [`${long}<secret>${long}`], forever, drain],
  ["an error", "error", [long], (it) => it.error(new Error("lost")), drain],
  ["a cancel", "cancelled", [long], forever, (stream) => stream.cancel()],
  [
    "a kill",
    "killed",
    [long],
    forever,
    (_, { gate }) => gate.killSwitch.arm("stop").then(gate.killSwitch.disarm),
  ],
  ["a time-out", "timeout", [long], forever, (_, { t }) => t.mock.timers.tick(5000)],
]) {
  test(`a streamed call holds its slot until ${ending}`, async (t) => {
    t.mock.timers.enable({ apis: ["setTimeout"] });
    const { gate } = await start([oneAtATime, noSecret]);
    const cancel = t.mock.fn();
    // Nothing arrives until the slot has been seen to be held.
    const pipe = new TransformStream();
    const stream = await gate.run(hi, () => pipe.readable);
    await denied(gate.run(hi, assert.fail), /in-flight/);
    const piped = source(chunks, last, cancel)
      .pipeTo(pipe.writable)
      .catch(() => {});
    await end(stream, { gate, t });
    await piped;
    if (/kill|time/.test(ending))
      assert.equal((await drain(stream)).error.name, "PolicyDeniedError");
    assert.deepEqual(
      gate.auditLog().flatMap((it) => it.call_outcome ?? []),
      [outcome],
    );
    assert.equal(cancel.mock.callCount(), last === forever ? 1 : 0);
    assert.equal((await gate.check(hi)).allowed, true);
  });
}

test("a reader that goes during a check ends the stream, in a runtime with no `cancel`", async (t) => {
  class Older extends TransformStream {
    constructor(transformer) {
      super({ ...transformer, cancel: undefined });
    }
  }
  t.mock.method(globalThis, "TransformStream", Older);
  const answer = deferred();
  const { gate } = await start([chain("own")], { types: { own: () => () => answer.promise } });
  const { readable, writable } = gate.stream(hi);
  const reader = readable.getReader();
  const read = reader.read();
  const written = writable.getWriter().write(long);
  await turn();
  await Promise.all([reader.cancel(), read]);
  answer.resolve("admit");
  await Promise.allSettled([written, turn()]);
  assert.deepEqual(
    gate.auditLog().map((it) => it.call_outcome),
    ["cancelled"],
  );
});

test("a tool's result cannot be streamed past the policies that read it", async () => {
  const { gate } = await start([noSecret]);
  await denied(gate.guard("tool", () => source(["<secret>"]))(), /is not data/);
  const { text, error } = await drain(
    source([long]).pipeThrough(gate.stream({ tool_name: "tool" })),
  );
  assert.deepEqual([text, error.decision.error], ["", true]);
});

test("a stream that its user drops is not kept", async () => {
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("gc");
  const { gate } = await start([chain("pii-redaction")]);
  gate.stream({ message: "hi" });
  for (let tries = 0; tries < 100 && gate.auditLog().length === 0; tries++) {
    await turn();
    collect();
  }
  assert.equal(gate.auditLog()[0]?.call_outcome, "cancelled");
});
