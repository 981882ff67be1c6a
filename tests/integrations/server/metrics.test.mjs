// `/metrics`, read by Prometheus's own `promtool`.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { ADMIN, denyList, here, serve, until } from "./support.mjs";

function lint(input) {
  const run = spawnSync("promtool", ["check", "metrics"], { input, encoding: "utf8" });
  assert.ifError(run.error);
  return { status: run.status, said: run.stdout + run.stderr };
}

const CLEAN = { status: 0, said: "" };
const counted = (samples, name) =>
  Object.fromEntries(
    Object.entries(samples)
      .filter(([series, value]) => series.startsWith(`${name}{`) && value > 0)
      .map(([series, value]) => [series.slice(name.length + 1, -1), value]),
  );

test("promtool accepts the metrics, whatever the policies are called", async (t) => {
  const names = [
    'a"} 1',
    "b\\",
    "c\\n",
    'd\ngatelatch_forged{a="b"} 1',
    "e\r\t# HELP",
    "f é😀\u2028{,}=",
  ];
  const server = await serve(
    t,
    names.map((name, at) => denyList(name, `word${at}`)),
  );
  assert.deepEqual(lint(await server.send("/metrics")), CLEAN);
  for (const at of names.keys()) await server.say(`word${at}`);
  await server.send("/check", []);
  const text = await server.send("/metrics");
  assert.deepEqual(lint(text), CLEAN);
  assert.notEqual(lint(text.replace('\\"', '"')).status, 0);
  assert.doesNotMatch(text, /^gatelatch_forged/m);
  const shown = Object.keys(counted(await server.metrics(), "policy_objections_total"))
    .map((labels) => /policy="(.*)"$/s.exec(labels)[1])
    .map((name) => name.replace(/\\(.)/g, (_, it) => (it === "n" ? "\n" : it)));
  assert.deepEqual(shown, names);
  const manual = readFileSync(here("../../../docs/monitoring.md"), "utf8");
  for (const [, name] of text.matchAll(/^# TYPE (\S+)/gm))
    assert.ok(manual.includes(`\`${name}\``), name);
});

test("each decision is counted once, and commands are not", async (t) => {
  const server = await serve(t, [
    denyList("trial", "maybe", { "dry-run": true }),
    { name: "pii", type: "pii-redaction" },
    denyList("no-sql", "DROP"),
  ]);
  const times = (count, message) => Array.from({ length: count }, () => server.say(message));
  await Promise.all([
    ...times(40, "hi"),
    ...times(30, "DROP"),
    ...times(5, "maybe"),
    ...times(3, "ann@example.org"),
  ]);
  const { call_id } = await server.send("/calls/begin", { action: "search" });
  await server.send("/calls/end", { action: "search", call_id, result: "DROP" });
  await server.send("/check", { context: { message: "hi", request_scope: { tier: 7 } } });
  await server.send(`${ADMIN}/cost`, { usd: 1 });
  await server.send("/check", []);
  await server.send(`${ADMIN}/decisions`, undefined, { authorization: "Bearer wrong" });
  const samples = await server.metrics();
  assert.deepEqual(counted(samples, "decisions_total"), {
    'outcome="admit",phase="pre_admission"': 46,
    'outcome="deny",phase="pre_admission"': 30,
    'outcome="transform",phase="pre_admission"': 3,
    'outcome="error",phase="pre_admission"': 1,
    'outcome="deny",phase="post_response"': 1,
  });
  assert.deepEqual(counted(samples, "policy_objections_total"), {
    'outcome="deny",policy="no-sql"': 31,
    'outcome="dry-run:deny",policy="trial"': 5,
    'outcome="transform",policy="pii"': 3,
  });
  assert.deepEqual(counted(samples, "http_refusals_total"), { 'code="400"': 1, 'code="401"': 1 });
  assert.equal(samples['decisions_total{outcome="review",phase="pre_admission"}'], 0);
  assert.equal(samples.decision_duration_seconds_count, 81);
  const { records } = await server.send(`${ADMIN}/records?limit=500`);
  const ms = records.reduce((sum, it) => sum + it.evaluation_ms, 0);
  assert.ok(ms > 0 && Math.abs(samples.decision_duration_seconds_sum * 1e3 - ms) < 1e-6);
});

test("callers cannot add series", async (t) => {
  const server = await serve(t, [denyList("no-sql", "DROP")]);
  const request_scope = {
    purpose: "Maths",
    forbiddenTopics: ["gambling"],
    tier: "RULE_BASED",
    onBreach: "DENY",
  };
  for (const agent_id of ["caller-1", "caller-2"]) {
    await server.send("/check", { agent_id, context: { message: "gambling", request_scope } });
  }
  assert.doesNotMatch(await server.send("/metrics"), /caller/);
  assert.deepEqual(counted(await server.metrics(), "policy_objections_total"), {
    'outcome="deny",policy="scope::request"': 2,
  });
});

test("the gauges follow the kill switch and the policy files", async (t) => {
  const server = await serve(t, [denyList("no-sql", "DROP")]);
  const gauges = () => server.metrics().then((it) => [it.kill_switch_armed, it.healthy]);
  assert.deepEqual(await gauges(), [0, 1]);
  await server.send(`${ADMIN}/kill-switch/arm`, { reason: "drill" });
  assert.deepEqual(await gauges(), [1, 1]);
  await server.send(`${ADMIN}/kill-switch/disarm`, {});
  server.write("{");
  await until(async () => (await server.send("/health")).status === "degraded");
  assert.deepEqual(await gauges(), [0, 0]);
});
