import assert from "node:assert/strict";
import { test } from "node:test";
import { createGate } from "gatelatch";
import { createHandler } from "gatelatch/fetch";
import { chains, compareWithServer } from "./requests.mjs";
import { ADMIN, limitOf, posting, quiet, TOKEN } from "./support.mjs";

async function setUp(options, policies = [limitOf(100)], more = {}) {
  const gate = await createGate({ ...quiet, policies: [{ policies }], ...more });
  const handler = createHandler(gate, options);
  const ask = (path, init) => handler(new Request(new URL(path, "http://localhost:8080"), init));
  return { gate, ask };
}
const search = posting({ action: "search" });

for (const [name, policies] of Object.entries(chains)) {
  test(`it answers as the server does, with the ${name} chain`, async (t) => {
    await compareWithServer(t, policies, (await setUp({ token: TOKEN }, policies)).ask);
  });
}

test("without the token, nothing is decided", async () => {
  const { gate, ask } = await setUp({ token: TOKEN });
  for (const path of ["/check", `${ADMIN}/check`]) {
    assert.equal((await ask(path, { ...search, headers: {} })).status, 401);
  }
  assert.deepEqual(gate.auditLog(), []);
  assert.equal((await ask("https://gate.example/check", search)).status, 200);
  assert.equal(gate.auditLog().length, 1);
});

test("another web page cannot drive it", async () => {
  const { gate, ask } = await setUp({ allowHosts: ["Gate.example"] });
  const from = (origin) => ({ ...search, headers: { origin } });
  for (const origin of ["https://other.example", "http://localhost:8081", "null"]) {
    assert.equal((await ask("/check", from(origin))).status, 403, origin);
  }
  for (const own of ["http://other.example", "http://127.0.0.1.other.example"]) {
    assert.equal((await ask(`${own}/check`, from(own))).status, 403, own);
  }
  assert.deepEqual(gate.auditLog(), []);
  for (const own of ["http://localhost:8080", "http://[::1]", "https://gate.example"]) {
    assert.equal((await ask(`${own}/check`, from(own))).status, 200, own);
  }
});

test("a body that is too long, cut short or too slow is refused", async (t) => {
  const { ask } = await setUp({ maxBody: 100 });
  const statusOf = async (body) =>
    (await ask("/check", { method: "POST", body, duplex: "half" })).status;
  assert.equal(await statusOf("{}".padEnd(100)), 200);
  assert.equal(await statusOf("{}".padEnd(101)), 413);
  const pulling = (pull) => statusOf(new ReadableStream({ pull }));
  assert.equal(await pulling((it) => it.enqueue(new Uint8Array(7))), 413);
  assert.equal(await pulling((it) => it.error(new Error("gone"))), 400);
  t.mock.timers.enable({ apis: ["setTimeout"] });
  const stalled = pulling(() => {});
  t.mock.timers.tick(10_000);
  assert.equal(await stalled, 408);
});

test("a store that fails, or a disposed gate, allows nothing and is unhealthy", async () => {
  const store = { update: () => Promise.reject(new Error("down")) };
  const [failing, disposed] = [await setUp({}, undefined, { store }), await setUp()];
  disposed.gate.dispose();
  const { allowed, error } = await (await failing.ask("/check", search)).json();
  assert.deepEqual({ allowed, error }, { allowed: false, error: true });
  assert.equal((await disposed.ask("/check", search)).status, 503);
  for (const { ask } of [failing, disposed]) assert.equal((await ask("/health")).status, 503);
});

test("a slip in the set-up throws", async () => {
  const { gate } = await setUp();
  for (const token of [undefined, null, "", "short", "sixteen with a space"]) {
    assert.throws(() => createHandler(gate, { token }), /token/);
  }
  assert.throws(() => createHandler(gate, { tokn: TOKEN }), /unknown key/);
  assert.throws(() => createHandler(gate.session()), /expected a gate/);
});

test("a body with two readings counts toward a rate, though a policy asks the host", async () => {
  const policies = [{ policies: [limitOf(2), { name: "own", type: "own" }] }];
  const gate = await createGate({ ...quiet, policies, types: { own: () => () => "admit" } });
  const handler = createHandler(gate, { token: TOKEN });
  const body = { agent_id: "ada", action: "chat", context: { message: "hi" } };
  const answers = [];
  for (let n = 0; n < 4; n++) {
    const response = await handler(new Request("http://localhost/check", posting(body)));
    answers.push((await response.json()).allowed);
  }
  assert.deepEqual(answers, [true, true, false, false]);
});
