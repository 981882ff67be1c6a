// The OpenAPI document, against the router's source and the running server.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { test } from "node:test";
import { Validator } from "@seriousme/openapi-schema-validator";
import Ajv from "ajv/dist/2020.js";
import addFormats from "ajv-formats";
import { ADMIN, denyList, gatelatch, here, serve, TOKEN, until } from "./support.mjs";

const source = (path) => readFileSync(here(`../../../hosts/server/src/${path}`), "utf8");
const document = JSON.parse(source("openapi.json"));
const ajv = addFormats(new Ajv({ allErrors: true, allowUnionTypes: true }));

/** With references filled in, and objects closed, so that a field that is not described fails. */
function expand(node) {
  if (Array.isArray(node)) return node.map(expand);
  if (typeof node !== "object" || node === null) return node;
  if (node.$ref)
    return expand(
      node.$ref
        .split("/")
        .slice(1)
        .reduce((it, key) => it[key], document),
    );
  const copy = Object.fromEntries(Object.entries(node).map(([key, it]) => [key, expand(it)]));
  return node.type === "object" && node.properties
    ? { additionalProperties: false, ...copy }
    : copy;
}

const operations = Object.entries(expand(document.paths)).flatMap(([path, methods]) =>
  Object.entries(methods).map(([method, it]) => ({
    ...it,
    path,
    method: method.toUpperCase(),
    input: it.requestBody?.content["application/json"],
  })),
);
const named = (id) => operations.find((it) => it.operationId === id);

function assertFits(schema, value, label) {
  assert.ok(ajv.validate(schema, value), `${label}: ${JSON.stringify([ajv.errors, value])}`);
}

/** Sends the document's own example, unless given a body. */
async function call(server, operation, status, { body, query = "", headers } = {}) {
  const { method, path, input, responses } = operation;
  const reply = await fetch(server.url + path + query, {
    method,
    headers: headers ?? { authorization: `Bearer ${TOKEN}` },
    body: JSON.stringify(body ?? input?.example),
  });
  const [label, text] = [`${method} ${path} ${reply.status}`, await reply.text()];
  assert.equal(reply.status, status, `${label}: ${text}`);
  const type = reply.headers.get("content-type").split(";")[0];
  const described = responses[status]?.content[type];
  assert.ok(described, `${label} as ${type} is not in the document`);
  const value = type === "application/json" ? JSON.parse(text) : text;
  assertFits(described.schema, value, label);
  return value;
}

const POLICIES = [
  { name: "trust", type: "trust" },
  { name: "fuse", type: "circuit-breaker" },
  { name: "budget", type: "slo", config: { target: 0.5, "per-agent": false } },
  { name: "pii", type: "pii-redaction" },
  denyList("trial", "tides", { "dry-run": true }),
  denyList("no-sql", "DROP"),
];

const serveAll = (t, ...args) =>
  serve(t, POLICIES, {
    args: ["--key=server.key", "--audit=audit.log", ...args],
    prepare(folder) {
      execFileSync(gatelatch, ["keygen", "server.key"], { cwd: folder, stdio: "pipe" });
      writeFileSync(join(folder, "plans.yaml"), "name: plans\nallowedTools: [search]\n");
    },
  });

test("it is valid OpenAPI 3.1, and its examples fit its schemas", async () => {
  const validator = new Validator();
  assert.deepEqual(await validator.validate(structuredClone(document)), { valid: true });
  assert.equal(validator.version, "3.1");
  for (const { input, path } of operations.filter((it) => it.input)) {
    assertFits(input.schema, input.example, path);
  }
});

test("it has exactly the router's routes", () => {
  const router = source("routes/mod.rs");
  const prefixes = { admin: ADMIN, verifier: "/api/admin/verifier" };
  const found = [...router.matchAll(/\.route\(\s*(?:&(\w+)\()?"([^"]+)"\)?,\s*(\w+)\(/g)];
  assert.equal(found.length, router.split(".route(").length - 1, "a route was not understood");
  assert.doesNotMatch(router, /\)\s*\.(post|put|patch|delete|nest)\(|\)\.get\(\w+::\w+\)\)/);
  assert.deepEqual(
    found
      .map(([, under, path, method]) => `${method.toUpperCase()} ${prefixes[under] ?? ""}${path}`)
      .sort(),
    operations.map((it) => `${it.method} ${it.path}`).sort(),
  );
});

test("every operation answers as described", async (t) => {
  const server = await serveAll(t);
  assert.deepEqual(await call(server, named("openapi"), 200), document);
  for (const message of ["DROP", "ann@example.org"]) {
    await call(server, named("check"), 200, { body: { context: { message } } });
  }
  const answers = {};
  for (const it of operations) answers[it.operationId] = await call(server, it, 200);
  for (const id of ["policies", "decisions", "commitments", "agents"]) {
    assert.ok(answers[id].length > 0, `${id} had no item to validate`);
  }
  assert.ok(answers.health.slos.length > 0 && answers.health.dryRuns.length > 0);
  for (const plan of ["{", { goal: "Pay", steps: [{ label: "pay", toolName: "pay" }] }]) {
    const verdict = await call(server, named("verifyPlan"), 200, { body: { plan } });
    assert.equal(verdict.status, "refused");
  }
  // Again, with the switch armed, a fault to report and commands among the records.
  await call(server, named("arm"), 200);
  server.write("{");
  await until(async () => (await server.send("/health")).status === "degraded");
  for (const it of operations.filter((it) => it.tags[0] !== "write")) await call(server, it, 200);
});

test("errors are as described", async (t) => {
  const server = await serve(t, POLICIES, { args: ["--max-body=500"] });
  await call(server, named("verifyPlan"), 409);
  for (const it of operations) {
    if (it.input) {
      await call(server, it, 400, { body: [] });
      await call(server, it, 413, { body: { padding: "x".repeat(500) } });
    }
    for (const { name } of it.parameters?.filter((it) => it.in === "query") ?? []) {
      await call(server, it, 400, { query: `?${name}=many` });
    }
    if (it.security.length > 0) {
      await call(server, it, 403, { headers: { "sec-fetch-site": "cross-site" } });
    }
  }
});

test("each operation needs the token that it says", async (t) => {
  const [usual, strict] = [await serveAll(t), await serveAll(t, "--read-auth")];
  const own = { [document.components.securitySchemes.header.name]: TOKEN };
  for (const it of operations) {
    const isOptional = Object.keys(it.security[0] ?? {}).length === 0;
    await call(usual, it, isOptional ? 200 : 401, { headers: {} });
    await call(strict, it, ["open", "check"].includes(it.tags[0]) ? 200 : 401, { headers: {} });
    await call(strict, it, 200, { headers: own });
  }
});

test("with the store down, answers are as described", async (t) => {
  const store = createServer((socket) => socket.destroy());
  await once(store.listen(0, "127.0.0.1"), "listening");
  t.after(() => store.close());
  const server = await serveAll(t, `--store=redis://127.0.0.1:${store.address().port}`);
  assert.ok((await call(server, named("check"), 200)).error);
  for (const id of ["providerHealth", "health", "policies", "agents", "arm"]) {
    await call(server, named(id), 503);
  }
  await call(server, named("records"), 200);
});
