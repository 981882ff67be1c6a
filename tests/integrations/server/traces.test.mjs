// Traces, received on loopback and read with OpenTelemetry's own protobuf definitions.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { test } from "node:test";
import root from "@opentelemetry/otlp-transformer/build/src/generated/root.js";
import { ADMIN, denyList, serve, until } from "./support.mjs";

const { ExportTraceServiceRequest: Export } = root.opentelemetry.proto.collector.trace.v1;
const [TRACE, SPAN] = ["1234567890abcdef1234567890abcdef", "00000000000000a1"];
const ERROR = { code: 2 };
const POLICIES = [
  denyList("trial", "DROP", { "dry-run": true }),
  { name: "pii", type: "pii-redaction" },
  denyList('no "sql"', "DROP"),
];
const SPANS_EACH = POLICIES.length + 2;
const SENT = 'trace_spans_total{result="sent"}';
const DROPPED = 'trace_spans_total{result="dropped"}';

const byKey = (list) => Object.fromEntries(list.map((it) => [it.key, it.value.stringValue]));

/** A field that the definitions lack, or one of the wrong type, does not survive the trip. */
function decode(body) {
  // OTLP writes ids in hex, where protobuf's JSON has base64.
  const toBase64 = (key, it) =>
    key.endsWith("Id") ? Buffer.from(it, "hex").toString("base64") : it;
  const plain = JSON.parse(JSON.stringify(body), toBase64);
  const wire = Export.encode(Export.fromObject(plain)).finish();
  assert.deepEqual(Export.toObject(Export.decode(wire), { longs: String, bytes: String }), plain);
  return body.resourceSpans[0].scopeSpans[0].spans;
}

async function collector(t, answer = (reply) => reply.end("{}")) {
  const posts = [];
  const server = createServer(async (request, reply) => {
    posts.push({ path: request.url, headers: request.headers, body: await json(request) });
    answer(reply, posts.length);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}`;
  const spans = () => posts.flatMap((it) => decode(it.body));
  return { url, posts, spans, args: [`--otlp-endpoint=${url}`] };
}

test("each policy has a span under the decision's, under the caller's", async (t) => {
  const { args, posts, spans } = await collector(t);
  const server = await serve(t, POLICIES, { args });
  const before = BigInt(Date.now() - 60_000) * 1_000_000n;
  const { reason } = await server.say("DROP ann@example.org", {
    traceparent: `00-${TRACE}-${SPAN}-01`,
  });
  await server.send(`${ADMIN}/cost`, { usd: 1 });
  const entries = (await server.send(`${ADMIN}/decisions`)).reverse();
  await server.stop();
  const [decision, ...policies] = spans();
  assert.deepEqual(
    [decision.name, decision.traceId, decision.parentSpanId, decision.status],
    ["governance.decision", TRACE, SPAN, ERROR],
  );
  assert.equal(byKey(decision.attributes)["gatelatch.reason"], reason);
  assert.deepEqual(
    policies.map((it) => byKey(it.attributes)),
    entries.map((it) => ({
      "policy.name": it.policy_name,
      "policy.source": it.policy_source,
      "policy.version": it.policy_version,
      "policy.phase": "pre_admission",
      "policy.decision": it.decision,
      "policy.reason": it.reason,
    })),
  );
  assert.deepEqual(
    policies.map((it) => [byKey(it.attributes)["policy.decision"], it.status]),
    [
      ["admit", undefined],
      ["dry-run:deny", undefined],
      ["transform", undefined],
      ["deny", ERROR],
    ],
  );
  const times = (span) => [span.startTimeUnixNano, span.endTimeUnixNano].map(BigInt);
  const [start, end] = times(decision);
  const moments = [before, start, ...policies.flatMap(times), end];
  assert.deepEqual(
    moments,
    moments.toSorted((a, b) => Number(a - b)),
  );
  for (const it of policies) {
    assert.deepEqual(
      [it.name, it.traceId, it.parentSpanId],
      ["governance.policy.evaluate", TRACE, decision.spanId],
    );
    assert.match(it.spanId, /^[0-9a-f]{16}$/);
  }
  const [{ path, headers, body }] = posts;
  assert.deepEqual([path, headers["content-type"]], ["/v1/traces", "application/json"]);
  assert.equal(body.resourceSpans[0].scopeSpans[0].scope.name, "gatelatch");
  assert.doesNotMatch(JSON.stringify(body), /example\.org/);
});

test("a malformed traceparent starts a new trace, and an unsampled one has none", async (t) => {
  const { args, spans } = await collector(t);
  const server = await serve(t, POLICIES, { args });
  const malformed = [
    "",
    `ff-${TRACE}-${SPAN}-01`,
    `00-${TRACE}-${SPAN}-01-more`,
    `00-${TRACE.toUpperCase()}-${SPAN}-01`,
    `00-+${TRACE.slice(1)}-${SPAN}-01`,
    `00-${"0".repeat(32)}-${SPAN}-01`,
    `00-${TRACE}-${"0".repeat(16)}-01`,
    `00-${TRACE}-${SPAN}`,
    `00-${TRACE}-${SPAN}-é1`,
  ];
  for (const traceparent of [
    ...malformed,
    `00-${TRACE}-${SPAN}-00`,
    `01-${TRACE}-${SPAN}-03-more`,
  ]) {
    assert.ok((await server.say("hi", { traceparent })).allowed);
  }
  await server.stop();
  const decisions = spans().filter((it) => it.name === "governance.decision");
  assert.deepEqual(
    decisions.map((it) => it.parentSpanId),
    [...malformed.map(() => undefined), SPAN],
  );
  assert.equal(new Set(decisions.map((it) => it.traceId)).size, decisions.length);
  assert.equal(new Set(spans().map((it) => it.spanId)).size, decisions.length * SPANS_EACH);
});

test("OpenTelemetry's variables set the address, headers, resource and sampler", async (t) => {
  const { url, posts, spans } = await collector(t);
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: `${url}/all`,
    OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `${url}/exact`,
    OTEL_EXPORTER_OTLP_HEADERS: "authorization=Basic%20YQ==, x-team=a",
    OTEL_RESOURCE_ATTRIBUTES: "service.name=loses,region=north",
    OTEL_SERVICE_NAME: "gate",
    OTEL_TRACES_SAMPLER: "traceidratio",
    OTEL_TRACES_SAMPLER_ARG: "0.5",
  };
  const server = await serve(t, POLICIES, { env });
  const [low, high] = ["7", "8"].map((it) => it.repeat(32));
  await server.say("hi", { traceparent: `00-${low}-${SPAN}-00` });
  await server.say("hi", { traceparent: `00-${high}-${SPAN}-01` });
  await server.stop();
  const [{ path, headers, body }] = posts;
  assert.deepEqual([path, headers.authorization, headers["x-team"]], ["/exact", "Basic YQ==", "a"]);
  const resource = byKey(body.resourceSpans[0].resource.attributes);
  assert.deepEqual([resource["service.name"], resource.region], ["gate", "north"]);
  assert.deepEqual(
    spans().map((it) => it.traceId),
    Array(SPANS_EACH).fill(low),
  );
});

test("traces are off unless a usable collector is named", async (t) => {
  const { url, posts } = await collector(t);
  const named = { OTEL_EXPORTER_OTLP_ENDPOINT: url };
  for (const [env, log] of [
    [{}, /^$/],
    [{ ...named, OTEL_SDK_DISABLED: "TRUE" }, /^$/],
    [{ ...named, OTEL_TRACES_EXPORTER: "none" }, /^$/],
    [{ ...named, OTEL_EXPORTER_OTLP_PROTOCOL: "grpc" }, /traces are off.*grpc/s],
    [{ ...named, OTEL_EXPORTER_OTLP_HEADERS: "secret" }, /traces are off.*HEADERS/s],
  ]) {
    const server = await serve(t, POLICIES, { env });
    await server.say("hi");
    assert.ok(!(SENT in (await server.metrics())));
    await server.stop();
    assert.match(server.log(), log);
    assert.doesNotMatch(server.log(), /secret/);
  }
  for (const bad of [
    url.replace("http", "https"),
    url.replace("//", "//a:secret@"),
    `${url}00000`,
    "x y",
  ]) {
    await assert.rejects(
      serve(t, POLICIES, { args: [`--otlp-endpoint=${bad}`] }),
      ({ message }) =>
        /exited with 2.*--otlp-endpoint/s.test(message) && !message.includes("secret"),
    );
  }
  assert.deepEqual(posts, []);
});

test("a failing collector loses spans, which are counted, until it recovers", async (t) => {
  const answers = [
    (reply) => reply.writeHead(503).end(),
    (reply) => reply.destroy(),
    (reply) => reply.end('{"partialSuccess": {"rejectedSpans": "2"}}'),
    (reply) => reply.writeHead(400).end(),
    (reply) => reply.writeHead(500).end(),
    (reply) => reply.end("{}"),
  ];
  const { args, posts } = await collector(t, (reply, count) => answers[count - 1](reply));
  const server = await serve(t, POLICIES, { args });
  const tally = () => server.metrics().then((it) => [it[SENT], it[DROPPED]]);
  for (const count of [1, 2, 3, 4]) {
    assert.ok((await server.say("hi")).allowed);
    await until(() => tally().then(([sent, dropped]) => sent + dropped === count * SPANS_EACH));
  }
  assert.deepEqual(await tally(), [2 * SPANS_EACH - 2, 2 * SPANS_EACH + 2]);
  assert.deepEqual(posts[2].body, posts[0].body);
  await server.stop();
  assert.equal(server.log().match(/spans are dropped/g).length, 1);
});

test("a collector that never answers holds up neither decisions nor shutdown", async (t) => {
  const { args, posts } = await collector(t, () => {});
  const many = Array.from({ length: 98 }, (_, at) => denyList(`list-${at}`, `word${at}.`));
  const server = await serve(t, many, { args, env: { OTEL_EXPORTER_OTLP_TIMEOUT: "3600000" } });
  for (let count = 0; count < 200; count++) assert.ok((await server.say("hi")).allowed);
  assert.ok(!(await server.say("word7.")).allowed);
  const samples = await server.metrics();
  // The queue has room for 163 decisions of 100 spans.
  assert.deepEqual([samples[SENT], samples[DROPPED]], [0, 37 * 100]);
  await server.stop();
  assert.equal(posts.length, 1);
  assert.match(server.log(), /did not take the last spans/);
});
