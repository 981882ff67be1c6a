// The SDK's loop is a program that talks to Anthropic's service, so these call the hooks as its
// published types say that it does. types/usage.mts checks them against those types.
import assert from "node:assert/strict";
import { test } from "node:test";
import { guardHooks } from "gatelatch/claude-agent";
import { gateOf, pii, review } from "./contract.mjs";

function fire(gate, event, fields, options) {
  const call = { tool_name: "pay", tool_input: { amount: 1 }, permission_mode: "default" };
  const [{ hooks }] = guardHooks(gate, options)[event];
  return hooks[0]({ hook_event_name: event, session_id: "s1", ...call, ...fields });
}
const before = async (gate, fields) => (await fire(gate, "PreToolUse", fields)).hookSpecificOutput;
const verdict = async (gate, fields) => (await before(gate, fields)).permissionDecision;

test("a denial has its reason, and an allowed call is left to the SDK's permissions", async () => {
  const gate = await gateOf({ blocked_tools: ["pay"] });
  const denied = await before(gate, { tool_input: { tool_name: "read" } });
  assert.equal(denied.permissionDecision, "deny");
  assert.match(denied.permissionDecisionReason, /^Refused by policy: .*pay/);
  assert.deepEqual(await before(gate, { tool_name: "read" }), { hookEventName: "PreToolUse" });
});

test("a review asks about the rewritten call, but only where a person answers", async () => {
  const gate = await gateOf(review, pii);
  const asked = await before(gate, { tool_input: { to: "ann@example.org" } });
  assert.equal(asked.permissionDecision, "ask");
  assert.deepEqual(asked.updatedInput, { to: "[redacted-email]" });
  for (const permission_mode of ["bypassPermissions", "dontAsk", "auto", undefined]) {
    assert.equal(await verdict(gate, { permission_mode }), "deny");
  }
});

test("arguments and results are rewritten", async () => {
  const [gate, mail, redacted] = [await gateOf(pii), "ann@example.org", "[redacted-email]"];
  assert.deepEqual((await before(gate, { tool_input: { mail } })).updatedInput, { mail: redacted });
  const after = await fire(gate, "PostToolUse", { tool_response: { mail } });
  assert.deepEqual(after.hookSpecificOutput.updatedToolOutput, { mail: redacted });
  assert.deepEqual(await fire(gate, "PostToolUse", { tool_response: "fine" }), {});
});

test("an error or bad input denies, and a refused result stops the run", async () => {
  const gate = await gateOf(pii);
  for (const fields of [{ tool_input: "{" }, { tool_name: undefined }, { session_id: 7 }]) {
    assert.equal(await verdict(gate, fields), "deny");
  }
  assert.equal(await verdict({ run() {} }), "deny");
  await gate.killSwitch.arm("incident");
  const after = await fire(gate, "PostToolUse", { tool_response: "secret" });
  assert.equal(after.continue, false);
  assert.match(after.hookSpecificOutput.updatedToolOutput, /incident/);
});

test("each session has a budget, until it ends", async () => {
  const gate = await gateOf({ max_tool_calls: 1 });
  assert.deepEqual([await verdict(gate), await verdict(gate)], [undefined, "deny"]);
  assert.equal(await verdict(gate, { session_id: "s2" }), undefined);
  await fire(gate, "SessionEnd");
  assert.equal(await verdict(gate), undefined);
});

test("a context that is a function or a promise is read, and one that fails denies", async () => {
  const gate = await gateOf({
    policies: [{ name: "admins", type: "authorization", config: { "required-roles": ["admin"] } }],
  });
  const admin = { roles: ["admin"] };
  for (const [context, expected] of [
    [() => admin, undefined],
    [Promise.resolve(admin), undefined],
    [async () => ({ roles: ["guest"] }), "deny"],
    [() => Promise.reject(new Error("no directory")), "deny"],
  ]) {
    const { hookSpecificOutput } = await fire(gate, "PreToolUse", {}, { context });
    assert.equal(hookSpecificOutput.permissionDecision, expected);
  }
});
