import assert from "node:assert/strict";
import { test } from "node:test";
import { context, SpanStatusCode, trace } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from "@opentelemetry/sdk-trace-base";
import {
  activeSlots,
  chain,
  denied,
  echo,
  forever,
  never,
  rule,
  start,
  turn,
} from "./gate-support.mjs";

const pii = chain("pii-redaction");
const noShell = { name: "tools", blocked_tools: ["shell"] };

/** Registers the real SDK for one test, and gives a function that lists the finished spans. */
function collectSpans(t) {
  const exporter = new InMemorySpanExporter();
  const spanProcessors = [new SimpleSpanProcessor(exporter)];
  trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors }));
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  t.after(() => {
    trace.disable();
    context.disable();
  });
  return () => exporter.getFinishedSpans();
}

test("a guarded call has a record before it and one after, without its data", async () => {
  const sunk = [];
  const { gate } = await start([noShell], { audit: (record) => sunk.push(record) });
  const tool = gate.session({ agent_id: "bot" }).guard("read", echo);
  // The second call's rulings are the first's, reused.
  await tool("s3cret");
  await tool("s3cret");
  assert.deepEqual(sunk, gate.auditLog());
  const timeless = JSON.stringify(sunk, (key, value) => (key.endsWith("_ms") ? value >= 0 : value));
  const finding = { outcome: "admit", reason: "", evaluation_ms: true };
  const before = {
    timestamp: "2026-03-02T12:00:00.000Z",
    agent_id: "bot",
    action: "read",
    decision: "allow",
    matched_rule: null,
    policy_name: null,
    reason: "No policy objected",
    evaluation_ms: true,
    backend: null,
    error: false,
    phase: "pre_admission",
    outcome: "admit",
    policies: [
      { name: "kill-switch", source: "code:built-in", version: "1.0", ...finding },
      { name: "tools", source: "code:policies[0]", version: "1.0.0", ...finding },
    ],
  };
  const after = { ...before, phase: "post_response", call_outcome: "success", duration_ms: true };
  assert.deepEqual(JSON.parse(timeless), [before, after, before, after]);
});

test("the log is bounded, and can be queried by agent and outcome", async () => {
  const { gate, lines } = await start([noShell], { audit: { capacity: 3 } });
  for (const [agent_id, tool_name] of [
    ["a", "lost"],
    ["a", "shell"],
    ["b", "shell"],
    ["a", "read"],
  ]) {
    await gate.check({ agent_id, tool_name });
  }
  const found = (query) => gate.auditLog(query).map((it) => `${it.agent_id} ${it.action}`);
  assert.deepEqual(found({ agent_id: "a" }), ["a shell", "a read"]);
  assert.deepEqual(found({ outcome: "deny" }), ["a shell", "b shell"]);
  assert.deepEqual(found({ agent_id: "b", outcome: "admit" }), []);
  assert.throws(() => gate.auditLog({ outcome: "allow" }), TypeError);
  assert.deepEqual(lines, Array(2).fill("gatelatch: refused shell: Tool 'shell' is blocked"));
});

test("decisions() has an entry for each policy that ran, newest first", async () => {
  const advice = chain("preference", { phrases: ["x"], prefer: "y", reason: "why" });
  const { gate } = await start([pii, advice], { audit: { includeContext: true } });
  const message = `a@b.co ${"x".repeat(300)}`;
  await gate.check({ message, user_id: "u", model: null, metadata: { tags: [1], note: null } });
  const entries = gate.decisions();
  assert.deepEqual(
    entries.map((it) => [it.policy_name, it.decision, it.reason]),
    [
      ["preference", "prefer", "why"],
      ["pii-redaction", "transform", "request rewritten"],
      ["kill-switch", "admit", ""],
    ],
  );
  assert.deepEqual(entries[0].context_snapshot, {
    phase: "pre_admission",
    message: `[redacted-email] ${"x".repeat(183)}…`,
    user_id: "u",
    tags: "[1]",
    note: "",
    preferred: "y",
  });
  assert.deepEqual(
    [1, 0, -1].map((limit) => gate.decisions(limit).length),
    [1, 0, 0],
  );
});

test("redacted text is in no record, log line or span, whichever policy decides", async (t) => {
  const spans = collectSpans(t);
  const secret = "ann@b.co";
  const leak = () => Promise.reject(new Error(`cannot handle ${secret}`));
  const types = {
    quoting: () => () => ({ outcome: "deny", reason: `no ${secret}` }),
    advising: () => () => ({ outcome: "prefer", preferred: secret, reason: secret }),
    failing: () => leak,
  };
  const text = `write ${secret} code`;
  const fields = {
    roles: [secret],
    metadata: { [secret]: secret },
    system_prompt: text,
    path: `../${secret}`,
  };
  const calls = [
    { ...fields, message: text },
    { ...fields, message: text, request_scope: { purpose: "x", tier: secret } },
    { ...fields, tool_name: "tool", arguments: { [secret]: [text] } },
    { ...fields, tool_name: "tool", arguments: `{"to":"ann\\u0040b.co"}` },
    { ...fields, tool_name: "tool", arguments: `{"${secret}` },
  ];
  for (const [other, options] of [
    [chain("deny-list", { phrases: ["write"] })],
    [chain("deny-list", { phrases: ["write"] }, { phases: ["post_response"] })],
    [chain("scope", { purpose: "x", tier: "RULE_BASED", onBreach: "DENY" })],
    [chain("scope", { purpose: "x" }), { embed: leak }],
    [chain("authorization", { "required-roles": ["admin"] })],
    [chain("pii-redaction", { mode: "block" })],
    ...Object.keys(types).map((type) => [chain(type)]),
    [{ require_human_approval: true }, { approve: leak }],
    [rule("deny", "input", "gt", 1)],
    [rule("deny", "a", "eq", 1), { backends: [{ name: "b", evaluate: leak }] }],
    [rule("deny", "a", "eq", 1), { backends: [{ name: "b", evaluate: () => secret }] }],
    [rule("deny", "a", "eq", 1), { files: { "governance.yaml": "rules: []" } }],
  ]) {
    for (const policies of [
      [other, pii],
      [pii, other],
    ]) {
      const { gate, lines } = await start(policies, {
        ...options,
        types,
        audit: { includeContext: true },
      });
      for (const call of calls) {
        await gate.run(call, () => text).catch(String);
        await gate.run(call, leak).catch(String);
        await gate.checkResult(call, text);
      }
      await gate.killSwitch.arm("stop");
      await gate.check(calls[0]);
      const logged = JSON.stringify([gate.auditLog(), gate.decisions(999), lines]);
      assert.match(logged, /redacted-email|withheld/);
      assert.equal(logged.match(/.{0,150}(ann@|u0040).{0,50}/)?.[0], undefined);
    }
  }
  assert.ok(spans().length > 0);
  assert.doesNotMatch(JSON.stringify(spans().map((it) => [it.attributes, it.status])), /ann@/);
});

test("text is withheld if a custom policy, which may redact, did not get to it", async () => {
  const types = { mask: () => () => ({ outcome: "transform", message: "***" }) };
  const policies = [chain("message-length", { "max-chars": 6 }), chain("mask")];
  const { gate } = await start(policies, { types, audit: { includeContext: true } });
  await gate.check({ message: "secret" });
  await gate.check({ message: "secrets" });
  assert.deepEqual(
    gate.auditLog().map((it) => it.context.message),
    ["***", "[withheld]"],
  );
});

test("a failing sink is logged, and changes no decision", async () => {
  const sunk = [];
  const audit = [never, () => Promise.reject(new Error("down")), (record) => sunk.push(record)];
  const { gate, lines } = await start([noShell], { audit });
  await gate.guard("read", echo)();
  await turn();
  assert.deepEqual([sunk.length, lines.length], [2, 4]);
});

test("a required sink that fails or stalls denies the call or its result, and frees the slot", async (t) => {
  t.mock.timers.enable({ apis: ["setTimeout"] });
  for (const phase of ["pre_admission", "post_response"]) {
    for (const fail of [never, () => Promise.reject(new Error("down")), forever]) {
      const sinks = [(record) => record.phase === phase && record.outcome === "admit" && fail()];
      const { gate, lines } = await start([noShell], { audit: { sinks, required: true } });
      const refusal = denied(gate.guard("read", phase === "pre_admission" ? never : echo)());
      await turn();
      t.mock.timers.tick(5000);
      await refusal;
      assert.match(lines.at(-1), /an audit sink failed/);
      assert.deepEqual([gate.auditLog().at(-1).outcome, await activeSlots(gate)], ["deny", 0]);
    }
  }
});

test("each policy that ran is a span under the caller's, also after a wait", async (t) => {
  const spans = collectSpans(t);
  const types = { slow: () => () => turn().then(() => "admit") };
  const { gate } = await start([chain("slow"), noShell], { types });
  const parent = await trace.getTracer("app").startActiveSpan("turn", async (span) => {
    await denied(gate.guard("shell", never)());
    return span.spanContext().spanId;
  });
  assert.deepEqual(
    spans().map((it) => [
      it.name,
      it.instrumentationScope.name,
      it.parentSpanContext?.spanId,
      it.status.code,
    ]),
    [SpanStatusCode.UNSET, SpanStatusCode.UNSET, SpanStatusCode.ERROR].map((code) => [
      "governance.policy.evaluate",
      "gatelatch",
      parent,
      code,
    ]),
  );
  assert.deepEqual(spans()[2].attributes, {
    "policy.name": "tools",
    "policy.source": "code:policies[1]",
    "policy.version": "1.0.0",
    "policy.phase": "pre_admission",
    "policy.decision": "deny",
    "policy.reason": "Tool 'shell' is blocked",
  });
  for (const { startTime, duration } of spans())
    assert.ok(startTime[0] > 1.7e9 && duration[0] >= 0);
});
