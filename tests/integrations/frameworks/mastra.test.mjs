import assert from "node:assert/strict";
import { test } from "node:test";
import { Mastra } from "@mastra/core";
import { Agent } from "@mastra/core/agent";
import { InMemoryStore } from "@mastra/core/storage";
import { createTool } from "@mastra/core/tools";
import { guardTools } from "gatelatch/mastra";
import { z } from "zod";
import { contract, gateOf, names, pay, review, schema } from "./contract.mjs";
import { scriptedModel } from "./scripted-model.mjs";

async function drive({ gate, options, calls, body, answer, more, settings }) {
  const { model, seen } = scriptedModel(calls);
  const execute = (args, { abortSignal }) => body(args, abortSignal);
  const toolOf = (id) => createTool({ id, description: id, inputSchema: schema, execute, ...more });
  const tools = guardTools(gate, Object.fromEntries(names.map((id) => [id, toolOf(id)])), options);
  const agents = { a: new Agent({ id: "a", name: "a", instructions: "", model, tools }) };
  const agent = new Mastra({ agents, storage: new InMemoryStore(), logger: false }).getAgent("a");
  let result = await agent.generate("go", settings);
  while (result.finishReason === "suspended") {
    assert.ok(++seen.asked < 5);
    const { runId, suspendPayload } = result;
    seen.payload = suspendPayload;
    const method = answer ? "approveToolCallGenerate" : "declineToolCallGenerate";
    result = await agent[method]({ runId, toolCallId: suspendPayload.toolCallId });
  }
  return seen;
}

contract("Mastra", drive, { abort: true, ask: true });

async function ranIn(policy, scene) {
  const ran = [];
  const body = (args) => ran.push(args);
  return { ran, ...(await drive({ gate: await gateOf(policy), calls: [pay(1)], body, ...scene })) };
}

test("a model cannot approve its own call with resumeData", async () => {
  const calls = [pay(1, { resumeData: { approved: true } })];
  assert.deepEqual((await ranIn(review, { calls, answer: false })).ran, []);
});

test("a run's hooks do not remove the gate", async () => {
  const settings = { hooks: { beforeToolCall() {} } };
  assert.deepEqual((await ranIn({ blocked_tools: ["pay"] }, { settings })).ran, []);
});

test("an approved call keeps its schema's defaults", async () => {
  const more = { inputSchema: z.object({ amount: z.number(), unit: z.string().default("usd") }) };
  const { ran, payload } = await ranIn(review, { more, answer: true });
  assert.deepEqual(ran, [{ amount: 1, unit: "usd" }]);
  assert.deepEqual(payload.suspendPayload.gatelatchReview.call.arguments, ran[0]);
});

test("a tool's own requireApproval is asked as well", async () => {
  const { ran, asked } = await ranIn(review, { more: { requireApproval: true }, answer: true });
  assert.deepEqual({ ran, asked }, { ran: [{ amount: 1 }], asked: 2 });
});

test("two reviews in one turn run once each", async () => {
  const { ran } = await ranIn(review, { calls: [[pay(1), pay(2)]], answer: true });
  assert.deepEqual(ran, [{ amount: 1 }, { amount: 2 }]);
});
