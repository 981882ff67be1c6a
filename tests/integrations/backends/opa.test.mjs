import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { after, test } from "node:test";
import { createOpaBackend } from "gatelatch/opa";
import { createOpaWasmBackend } from "gatelatch/opa-wasm";
import { assertFails, decide, testContract } from "./hosts.mjs";
import { compile, folderOf, serve } from "./opa.mjs";

const folder = folderOf({
  "data.json": '{ "banned": ["force"] }',
  "policy.rego": `package gatelatch
default allow := false
allow if { input.tool_name == "read"; input.agent_id == "ada" }
allow if { input.tool_name == "run"; not banned }
allow if input.id == 9007199254740993
allow if { input.tool_name == "count"; not many }
banned if { some flag in input.arguments.flags; flag in data.banned }
many if to_number(input.arguments.n) > 5
echo := input.arguments.answer
conflict := true if input.tool_name
conflict := false if input.arguments
`,
});
const bundle = compile(folder, ["gatelatch/allow", "gatelatch/echo", "gatelatch/conflict"]);
const { baseUrl, stop } = await serve(folder);
after(stop);

const backends = [];
for (const create of [
  (query) => createOpaBackend({ baseUrl, query }),
  (query) => createOpaWasmBackend({ bundle, query }),
]) {
  const queries = [undefined, "data.gatelatch.echo", "data.gatelatch.conflict"];
  backends.push(await Promise.all(queries.map(create)));
}

for (const [backend, echo, conflict] of backends) {
  testContract(backend);

  test(`${backend.name} takes five answers, and no other`, async () => {
    const ask = (answer) => decide(echo, { arguments: { answer } });
    const answers = await Promise.all([true, false, "allow", "deny", "review"].map(ask));
    assert.deepEqual(answers, ["allow", "deny", "allow", "deny", "review"]);
    for (const answer of ["ALLOW", "true", 1, null, [true], { allow: true }]) {
      await assertFails(echo, "x", /is not true, false/, { answer });
    }
    await assertFails(echo, "x", /undefined/);
    await assertFails(conflict, "x", /status 500|conflict/);
  });

  test(`${backend.name} gets every digit of a bigint`, async () => {
    assert.equal(await decide(backend, { id: 9007199254740993n }), "allow");
    assert.equal(await decide(backend, { id: 9007199254740992n }), "deny");
  });
}

test("a built-in that fails is an error on a server, and undefined in a bundle", async () => {
  const [[server], [wasm]] = backends;
  await assertFails(server, "count", /status 500/, { n: "lots" });
  assert.equal(await decide(wasm, { tool_name: "count", arguments: { n: "lots" } }), "allow");
});

test("a server that hangs or dies never allows", async (t) => {
  const server = await serve(folder);
  t.after(server.stop);
  const backend = createOpaBackend({ baseUrl: server.baseUrl });
  assert.equal(await decide(backend, { tool_name: "run" }), "allow");
  server.child.kill("SIGSTOP");
  await assertFails({ ...backend, timeoutMs: 100 }, "run", /timed out/);
  await server.stop();
  await assertFails(backend, "run", /cannot be reached/);
});

test("a reply that is not OPA's own never allows", async (t) => {
  const yes = '{"result":true}';
  let reply;
  const server = createServer((request, response) => {
    const status = request.headers.authorization === "Bearer k3y" ? reply.status : 401;
    response.writeHead(status, { location: "/elsewhere" }).end(reply.body);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  t.after(() => server.close().closeAllConnections());
  const baseUrl = `http://127.0.0.1:${server.address().port}`;
  for (reply of [
    { status: 500, body: yes, cause: /status 500/ },
    { status: 307, body: yes, cause: /redirect/ },
    { status: 200, body: "<html>", cause: /JSON/ },
    { status: 200, body: yes.padEnd(2 ** 20 + 1), cause: /1 MiB/ },
  ]) {
    await assertFails(createOpaBackend({ baseUrl, apiKey: "k3y" }), "run", reply.cause);
  }
});

test("bad options are refused at once, also through require", async () => {
  const require = createRequire(import.meta.url);
  const server = require("gatelatch/opa").createOpaBackend;
  const wasm = require("gatelatch/opa-wasm").createOpaWasmBackend;
  assert.throws(() => server({}), /baseUrl/);
  assert.throws(() => server({ baseUrl, query: "data.a/../b" }), /query must/);
  await assert.rejects(wasm({ bundle: "bundle.tar.gz" }), /Uint8Array/);
  await assert.rejects(wasm({ bundle: bundle.subarray(0, 999) }), /not a .tar.gz/);
  await assert.rejects(wasm({ bundle, query: "data.other.allow" }), /--entrypoint other\/allow/);
});
