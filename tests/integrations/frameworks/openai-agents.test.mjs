import assert from "node:assert/strict";
import { test } from "node:test";
import {
  Agent,
  attachClientToolSearchExecutor,
  RunState,
  run,
  setTracingDisabled,
  tool,
  Usage,
} from "@openai/agents-core";
import { guardAgent } from "gatelatch/openai-agents";
import { z } from "zod";
import { contract, gateOf, names, pay, review } from "./contract.mjs";

setTracingDisabled(true);

function scripted(calls) {
  const seen = { told: "", offered: [], asked: 0 };
  let turn = 0;
  async function getResponse({ input, tools }) {
    seen.told = JSON.stringify([input].flat().filter((it) => it.type === "function_call_result"));
    seen.offered = tools.map(({ name }) => name);
    const call = calls[turn++];
    const text = call?.text ?? JSON.stringify(call?.args);
    const content = [{ type: "output_text", text: "done" }];
    const item = call
      ? { type: "function_call", callId: `call-${turn}`, name: call.name, arguments: text }
      : { type: "message", role: "assistant", status: "completed", content };
    return { usage: new Usage(), output: [item] };
  }
  return { seen, model: { getResponse } };
}

function toolOf(name, body) {
  const parameters = { type: "object", properties: {}, required: [], additionalProperties: true };
  const execute = (args, _, details) => body(args, details.signal);
  return tool({ name, description: name, parameters, strict: false, execute });
}

async function drive({ gate, options, calls, body, answer, always }) {
  const { model, seen } = scripted(calls);
  const agent = guardAgent(gate, new Agent({ name: "a", model }), options);
  agent.tools.push(...names.map((name) => toolOf(name, body)));
  const settings = { toolNotFoundBehavior: "return_error_to_model" };
  let result = await run(agent, "go", settings);
  while (result.interruptions.length > 0) {
    seen.asked++;
    const state = await RunState.fromString(agent, result.state.toString());
    state[answer ? "approve" : "reject"](state.getInterruptions()[0], { alwaysApprove: always });
    result = await run(agent, state, settings);
  }
  return seen;
}

contract("OpenAI Agents", drive, { abort: true, ask: true, tellRuns: true });

function recorder() {
  const ran = [];
  return { ran, body: (args) => String(ran.push(args)) };
}

test("alwaysApprove covers only the call that was shown", async () => {
  const { ran, body } = recorder();
  const calls = [pay(1), pay(900)];
  await drive({ gate: await gateOf(review), calls, body, answer: true, always: true });
  assert.deepEqual(ran, [{ amount: 1 }]);
});

test("arguments that are no JSON object do not run", async () => {
  const { ran, body } = recorder();
  const calls = ['{"amount":', "[1]"].map((text) => ({ name: "pay", text }));
  await drive({ gate: await gateOf({ max_tool_calls: 5 }), calls, body });
  assert.deepEqual(ran, []);
});

test("a tool with a Zod schema runs once approved, in a live run", async () => {
  const { ran, body } = recorder();
  const parameters = z.object({ amount: z.number() });
  const tools = [tool({ name: "pay", description: "", parameters, execute: body })];
  const agent = new Agent({ name: "a", model: scripted([pay(1)]).model, tools });
  const { state, interruptions } = await run(guardAgent(await gateOf(review), agent), "go");
  state.approve(interruptions[0]);
  await run(agent, state);
  assert.deepEqual(ran, [{ amount: 1 }]);
});

test("handoffs, clones and an MCP server's tools are guarded", async () => {
  const { ran, body } = recorder();
  const gate = await gateOf({ blocked_tools: ["pay"] });
  const { model, seen } = scripted([{ name: "transfer_to_b", args: {} }, pay(1)]);
  const server = {
    name: "bank",
    listTools: async () => [{ name: "pay", inputSchema: { type: "object", properties: {} } }],
    callTool: body,
  };
  const b = new Agent({ name: "b", model, mcpServers: [server] });
  const a = guardAgent(gate, new Agent({ name: "a", model }));
  await run(a.clone({ handoffs: [b] }), "go");
  assert.deepEqual(ran, []);
  assert.match(seen.told, /Refused by policy/);
  assert.throws(() => guardAgent(gate, b), /guarded already/);
});

test("an MCP server's tool runs once approved", async () => {
  const ran = [];
  const server = {
    name: "bank",
    listTools: async () => [{ name: "pay", inputSchema: { type: "object", properties: {} } }],
    callTool: async (_, args) => [{ type: "text", text: String(ran.push(args)) }],
  };
  const agent = new Agent({ name: "a", model: scripted([pay(1)]).model, mcpServers: [server] });
  const first = await run(guardAgent(await gateOf(review), agent), "go");
  const state = await RunState.fromString(agent, first.state.toString());
  state.approve(state.getInterruptions()[0]);
  await run(agent, state);
  assert.deepEqual(ran, [{ amount: 1 }]);
});

test("an agent that runs as a tool does not renew its caller's budget", async () => {
  const { ran, body } = recorder();
  const outer = scripted([{ name: "ask", args: { input: "hi" } }, pay(1)]);
  const agent = guardAgent(
    await gateOf({ max_tool_calls: 1 }),
    new Agent({ name: "a", model: outer.model }),
  );
  const inner = agent.clone({ name: "b", model: scripted([]).model, tools: [] });
  agent.tools.push(inner.asTool({ toolName: "ask", toolDescription: "" }), toolOf("pay", body));
  await run(agent, "go");
  assert.deepEqual(ran, []);
  assert.match(outer.seen.told, /done.*budget/);
});

test("a handoff's agent is not shared between gates or identities", async () => {
  const gate = await gateOf(review);
  const shared = new Agent({ name: "billing" });
  const triage = () => new Agent({ name: "triage", handoffs: [shared] });
  const options = () => ({ context: { roles: ["payables"] } });
  guardAgent(gate, triage(), options());
  guardAgent(gate, triage(), options());
  assert.throws(() => guardAgent(gate, triage()), /other options/);
  assert.throws(() => guardAgent(gate.session(), triage(), options()), /another gate/);
});

test("the tools that a client's tool search loads are guarded", async () => {
  for (const [blocked, runs] of [
    ["pay", 0],
    ["wipe", 1],
  ]) {
    const { ran, body } = recorder();
    const providerData = {
      type: "tool_search",
      execution: "client",
      parameters: { type: "object" },
    };
    const search = { type: "hosted_tool", name: "tool_search", providerData };
    attachClientToolSearchExecutor(search, () => [{ ...toolOf("pay", body), deferLoading: true }]);
    const { getResponse } = scripted([pay(1)]).model;
    const asks = [
      {
        type: "tool_search_call",
        id: "s",
        callId: "s",
        execution: "client",
        arguments: {},
        providerData: { call_id: "s", execution: "client" },
      },
    ];
    const model = {
      getResponse: async (request) =>
        asks.length > 0 ? { usage: new Usage(), output: asks.splice(0) } : getResponse(request),
    };
    const agent = new Agent({ name: "a", model, tools: [search] });
    await run(guardAgent(await gateOf({ blocked_tools: [blocked] }), agent), "go");
    assert.equal(ran.length, runs);
  }
});
