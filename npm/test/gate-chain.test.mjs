import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import {
  activeSlots,
  chain,
  deferred,
  denied,
  echo,
  forever,
  never,
  rule,
  start,
  turn,
} from "./gate-support.mjs";

const denying = (phrase, more) => chain("deny-list", { phrases: [phrase] }, more);
const onePerMinute = chain("rate-limit", { limit: 1, "window-seconds": 60 });
const ran = (gate) =>
  gate
    .auditLog()
    .at(-1)
    .policies.map(({ name, outcome }) => `${name} ${outcome}`);
const custom = (policy, options) =>
  start([chain("mine")], { types: { mine: () => policy }, ...options });

test("policies run in order: a transform feeds the next, and a deny stops the rest", async () => {
  const { gate } = await start([
    denying("x"),
    chain("pii-redaction"),
    denying("redacted"),
    onePerMinute,
  ]);
  assert.equal((await gate.check({ message: "a@b.co" })).policyName, "deny-list#2");
  assert.deepEqual(ran(gate), [
    "kill-switch admit",
    "deny-list admit",
    "pii-redaction transform",
    "deny-list#2 deny",
  ]);
});

test("all rule documents are one engine, where the first stands", async () => {
  const allow = rule("allow", "message", "eq", "x");
  allow.rules[0].priority = 9;
  const { gate } = await start([
    rule("deny", "message", "eq", "x"),
    denying("y"),
    { ...allow, name: "later" },
  ]);
  assert.equal((await gate.check({ message: "x" })).allowed, true);
  assert.deepEqual(ran(gate), ["kill-switch admit", "later admit", "deny-list admit"]);
});

test("a call that a later policy denies counts as a hit, but holds no slot", async () => {
  const { gate } = await start([
    chain("concurrency-limit", { "max-concurrent": 1 }),
    onePerMinute,
    denying("x"),
  ]);
  await denied(gate.run({ message: "x" }, never), /deny-list/);
  await denied(gate.run({ message: "y" }, never), /rate-limited/);
});

test("a mistake in a chain refuses the load, with its code", async () => {
  for (const [policy, code] of [
    [chain("rate-limt"), "unknown-type"],
    [{ policies: [{ type: "pii-redaction" }] }, "missing-key"],
    [chain("pii-redaction", { mode: "mask" }), "bad-config"],
    [chain("pii-redaction", { colour: 1 }), "unknown-key"],
    [chain("pii-redaction", {}, { phases: [] }), "wrong-type"],
    [chain("cost-ceiling", { "budget-usd": -1 }), "wrong-type"],
    [chain("rate-limit", { limit: 0, "window-seconds": 1 }), "wrong-type"],
    [chain("message-length", { "max-chars": 1, maxChars: 2 }), "duplicate-key"],
    [chain("deny-list", { phrases: "x" }), "wrong-type"],
    [chain("deny-list", { phrases: [null, " "] }), "bad-config"],
    [chain("deny-list", { regex: ["("] }), "bad-pattern"],
    [chain("time-window", { start: "17:00" }), "bad-config"],
    [chain("time-window", { zone: "Mars/Base" }), "bad-config"],
    [chain("time-window", { days: [] }), "bad-config"],
    [chain("kill-switch", {}, { "dry-run": true }), "bad-config"],
    [chain("scope", { purpose: "x" }), "no-model"],
    [chain("scope", { unrestricted: true }), "missing-key"],
    [{ ...denying("x"), rules: [] }, "mixed-kinds"],
    [{ policies: { a: {} } }, "unsupported-format"],
    [{ taintRules: [] }, "unsupported-format"],
    [{ policies: Array(1001).fill(denying("x").policies[0]) }, "too-many-policies"],
  ]) {
    await assert.rejects(start([policy]), new RegExp(`PolicyLoadError.*error\\[${code}\\]`, "s"));
  }
});

test("a bad `request_scope` denies", async () => {
  const { gate } = await start([denying("x")]);
  for (const request_scope of ["text", {}, { purpose: "a", tier: "none" }]) {
    assert.equal((await gate.check({ message: "hi", request_scope })).error, true);
  }
});

test("a dry run counts what it would do, and does none of it", async () => {
  const dry = { "dry-run": true, phases: ["pre_admission"] };
  const policies = [
    denying("a@", dry),
    chain("pii-redaction", {}, dry),
    chain("broken", {}, dry),
    chain("scope", { purpose: "x", tier: "RULE_BASED" }, dry),
    chain("tool-policy", { require_human_approval: true }, dry),
  ];
  const { gate } = await start(policies, { types: { broken: () => never } });
  await gate.run({ message: "a@b.co" }, (call) => assert.deepEqual(call, { message: "a@b.co" }));
  await gate.guard("tool", echo)();
  const outcomes = gate.auditLog()[0].policies.map((it) => it.outcome);
  assert.deepEqual(outcomes.slice(1, 4), ["dry-run:deny", "dry-run:transform", "dry-run:error"]);
  const [, list, pii, broken, , tools] = (await gate.status()).policies;
  assert.deepEqual(
    [list.name, list.dry_run.denies, list.dry_run.admits],
    ["dry-run:deny-list", 1, 1],
  );
  assert.deepEqual(
    [pii.dry_run.transforms, broken.dry_run.errors, tools.dry_run.reviews],
    [1, 2, 1],
  );
});

test("a dry run denies nothing when the store is full", async () => {
  const dry = { "dry-run": true };
  for (const policy of [
    { level: "open", max_tool_calls: 1 },
    chain("rate-limit", { limit: 1, "window-seconds": 60 }, dry),
    chain("rules", rule("deny", "tool_call_count", "gt", 1), dry),
  ]) {
    const { gate } = await start([policy], { storeCapacity: 1 });
    for (let call = 0; call < 3; call++) await gate.session().guard("tool", echo)();
  }
});

test("a policy admits outside its phases", async () => {
  const { gate } = await start([
    denying("in", { phases: ["pre_admission"] }),
    denying("out", { phases: ["post_response"] }),
  ]);
  assert.equal(await gate.run({ message: "out" }, () => "in"), "in");
  await denied(gate.run({ message: "in" }, never));
  await denied(gate.run({ message: "" }, () => "out"));
});

test("a digest covers the name, source, version and bytes", async () => {
  const content = "version: '2'\npolicies: [{name: pii, type: pii-redaction}]\n";
  const { gate } = await start([{ file: "a.yaml", content }]);
  const hash = createHash("sha256").update(`pii|yaml:a.yaml|2\n${content}`).digest("hex");
  assert.deepEqual((await gate.status()).policies[1], {
    name: "pii",
    type: "pii-redaction",
    source: "yaml:a.yaml",
    version: "2",
    digest: `sha256:${hash}`,
  });
});

test("a swap keeps the policy's name and state, and a failed one changes nothing", async () => {
  const { gate } = await start([onePerMinute]);
  await gate.check({ message: "" });
  assert.throws(() => gate.swap("rate-limt", denying("x")), /unknown-policy/);
  assert.throws(() => gate.swap("rate-limit", "policies: ["), /syntax/);
  assert.throws(() => gate.swap("rate-limit", { policies: [] }), /empty-file/);
  gate.swap("rate-limit", chain("rate-limit", { limit: 2, "window-seconds": 60 }, { name: "new" }));
  gate.reload();
  assert.equal((await gate.check({ message: "" })).allowed, true);
  const { policyName, reason } = await gate.check({ message: "" });
  assert.deepEqual(
    [policyName, reason],
    ["rate-limit", "rate-limited: anonymous exceeded 2 requests per 60s"],
  );
});

test("a call that runs through a reload frees its slot, and the new policies check its result", async () => {
  const { gate } = await start([{ max_concurrent: 1 }]);
  const result = deferred();
  const call = gate.guard("tool", () => result.promise)();
  gate.reload({ policies: [{ max_concurrent: 1 }, denying("x")] });
  await denied(gate.guard("tool", never)(), /running already/);
  result.resolve("x");
  await denied(call, /response matched/);
  assert.equal(await activeSlots(gate), 0);
});

test("a call that waits through a reload is judged by the new policies alone", async () => {
  const mine =
    ({ says }) =>
    () =>
      turn().then(() => ({ outcome: says, reason: "new" }));
  const { gate } = await start([chain("mine", { says: "admit" })], { types: { mine } });
  const call = gate.guard("tool", never)();
  gate.swap("mine", chain("mine", { says: "deny" }));
  await denied(call, /^new$/);
});

test("a custom policy can give each outcome", async () => {
  const check = async (verdict, call = { message: "a" }) =>
    (await custom(async () => verdict)).gate.check(call);
  assert.equal((await check("admit")).outcome, "admit");
  assert.equal((await check({ outcome: "deny", reason: "no" })).reason, "no");
  assert.equal((await check({ outcome: "review", reason: "ask" })).review.reasons[0].reason, "ask");
  assert.equal((await check({ outcome: "prefer", preferred: "b", reason: "c" })).preferred, "b");
  assert.deepEqual((await check({ outcome: "transform", message: "b" })).call, { message: "b" });
  const { gate } = await custom(({ result }) => ({
    outcome: "transform",
    arguments: { b: 2 },
    result: { was: result },
  }));
  assert.deepEqual(await gate.guard("tool", echo)({ a: 1 }), { was: [{ b: 2 }] });
});

test("a custom policy that fails, stays silent or answers nonsense denies", async (t) => {
  for (const verdict of [
    undefined,
    true,
    "allow",
    {},
    { outcome: "transform" },
    { outcome: "prefer" },
  ]) {
    await denied(
      (await custom(() => verdict)).gate.run({ message: "" }, never),
      /^policy evaluation failed: /,
    );
  }
  const { gate } = await custom(() => Promise.reject(new Error("down")));
  await denied(gate.guard("tool", never)(), /^policy evaluation failed: .*down/);
  await assert.rejects(start([chain("mine")], { types: { mine: never } }), /cannot be built/);
  await assert.rejects(custom("no function"), /cannot be built/);
  t.mock.timers.enable({ apis: ["setTimeout"] });
  const call = (await custom(forever)).gate.guard("tool", never)();
  t.mock.timers.tick(5000);
  await denied(call, /timed out/);
});

test("a host's format is read by its extension", async () => {
  const formats = { list: (text) => ({ blocked_tools: text.split(",") }), bad: never };
  const { gate } = await start([{ file: "tools.LIST", content: "a,b" }], { formats });
  await denied(gate.guard("b", never)(), /is blocked/);
  assert.throws(
    () => gate.reload({ policies: [{ file: "a.bad", content: "" }] }),
    /PolicyLoadError/,
  );
});

test("a backend is asked once, before the call, and its answer is recorded", async () => {
  const asked = [];
  const evaluate = async (action, { arguments: args }) => asked.push(action) && args.answer;
  const { gate } = await start([rule("deny", "tool_name", "eq", "x")], {
    backends: [{ name: "opa", evaluate }],
    approve: () => true,
  });
  const tool = gate.guard("tool", echo);
  await tool({ answer: "review" });
  assert.equal((await denied(tool({ answer: "deny" }))).decision.backend, "opa");
  assert.deepEqual(gate.auditLog().at(-1).policies[1].backends, [
    { name: "opa", answer: "deny", error: false },
  ]);
  assert.equal((await denied(tool({ answer: 1 }))).decision.error, true);
  assert.deepEqual(asked, ["tool", "tool", "tool"]);
});

test("folder policies govern a call by its `path`, before and after it", async (t) => {
  const rootDir = mkdtempSync(join(tmpdir(), "gatelatch-"));
  t.after(() => rmSync(rootDir, { recursive: true }));
  const files = {
    "governance.yaml": JSON.stringify({ rules: [], defaults: { action: "allow" } }),
    "locked/governance.yaml": JSON.stringify(rule("deny", "tool_name", "eq", "read")),
    "logs/governance.yaml": JSON.stringify(rule("deny", "output", "contains", "key")),
  };
  for (const folder of ["locked", "logs"]) mkdirSync(join(rootDir, folder));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(rootDir, name), content);
  symlinkSync(join(rootDir, "locked"), join(rootDir, "link"));
  for (const options of [{ files }, { rootDir }]) {
    const { gate } = await start([], options);
    const read = gate.guard("read", (path) => path, { context: (path) => ({ path }) });
    assert.equal(await read("src/key"), "src/key");
    assert.equal(await read("logs/a"), "logs/a");
    await denied(read("locked/a"), /'hit'/);
    await denied(read("logs/key"), /'hit'/);
    await denied(read("../a"));
    if (options.rootDir) await denied(read("link/a"));
  }
});
