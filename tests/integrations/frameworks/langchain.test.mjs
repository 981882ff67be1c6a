import assert from "node:assert/strict";
import { test } from "node:test";
import { BaseChatModel } from "@langchain/core/language_models/chat_models";
import { Command, MemorySaver, MessagesAnnotation, StateGraph } from "@langchain/langgraph";
import { ToolNode, toolsCondition } from "@langchain/langgraph/prebuilt";
import { guardMiddleware, guardTools } from "gatelatch/langchain";
import { AIMessage, createAgent, ToolMessage, tool } from "langchain";
import { contract, gateOf, names, pay, pii, review, schema } from "./contract.mjs";

function scripted(calls) {
  const seen = { told: "", offered: [], asked: 0 };
  let turn = 0;
  class Model extends BaseChatModel {
    _llmType() {
      return "script";
    }
    bindTools(tools) {
      seen.offered = tools.map(({ name }) => name);
      return this;
    }
    async _generate(messages) {
      seen.told = JSON.stringify(messages.filter(({ type }) => type === "tool"));
      const call = calls[turn++];
      const tool_calls = [call ?? []]
        .flat()
        .map((it, n) => ({ ...it, id: `call-${turn + n * 100}` }));
      return { generations: [{ text: "", message: new AIMessage({ content: "", tool_calls }) }] };
    }
  }
  return { seen, model: new Model({}) };
}

function agentOf({ gate, options, model, tools, checkpointer }) {
  return createAgent({ model, tools, checkpointer, middleware: [guardMiddleware(gate, options)] });
}

function graphOf({ gate, options, model, tools, checkpointer }) {
  const guarded = guardTools(gate, tools, options);
  const bound = model.bindTools(guarded);
  return new StateGraph(MessagesAnnotation)
    .addNode("model", async ({ messages }) => ({ messages: [await bound.invoke(messages)] }))
    .addNode("tools", new ToolNode(guarded))
    .addEdge("__start__", "model")
    .addConditionalEdges("model", toolsCondition)
    .addEdge("tools", "model")
    .compile({ checkpointer });
}

const driver =
  (build) =>
  async ({ gate, options, calls, body, answer, edit, checkpointer = new MemorySaver() }) => {
    const { model, seen } = scripted(calls);
    const tools = names.map((name) => tool((args, it) => body(args, it.signal), { name, schema }));
    const agent = build({ gate, options, model, tools, checkpointer });
    const config = { configurable: { thread_id: "t" } };
    let state = await agent.invoke({ messages: [{ role: "user", content: "go" }] }, config);
    while (state.__interrupt__?.length) {
      seen.asked++;
      const answerTo = ({ id, value }) => [id, { approved: answer && value.review }];
      const resume = Object.fromEntries(state.__interrupt__.map(answerTo));
      const last = state.messages.at(-1);
      if (edit) last.tool_calls[0].args = { amount: edit };
      const update = edit && { messages: [last] };
      state = await agent.invoke(new Command({ resume, update }), config);
    }
    return seen;
  };

// `createAgent` keeps a waiting call apart from the state, where an edit cannot reach it.
contract("LangChain", driver(agentOf), { ask: true, tellRuns: true });
contract("LangGraph", driver(graphOf), { abort: true, ask: true, edit: true });

for (const build of [agentOf, graphOf]) {
  test(`${build.name}: with no checkpointer, a review is refused`, async () => {
    const scene = { gate: await gateOf(review), calls: [pay(1)], checkpointer: false };
    const { told } = await driver(build)({ ...scene, body: () => "ran" });
    assert.match(told, /Refused by policy/);
  });

  test(`${build.name}: two reviews in one turn run once each`, async () => {
    const ran = [];
    const scene = { gate: await gateOf(review), calls: [[pay(1), pay(2)]], answer: true };
    await driver(build)({ ...scene, body: ({ amount }) => String(ran.push(amount)) });
    assert.deepEqual(ran.sort(), [1, 2]);
  });

  test(`${build.name}: the message in a Command is checked, in each form`, async () => {
    for (const form of [(it) => it, Object.entries]) {
      const message = new ToolMessage({ content: "ann@example.org", tool_call_id: "call-1" });
      const body = () => new Command({ update: form({ messages: [message] }) });
      const { told } = await driver(build)({ gate: await gateOf(pii), calls: [pay(1)], body });
      assert.doesNotMatch(told, /ann@/);
      assert.equal(message.content, "[redacted-email]");
    }
  });
}

test("a tool's older `call` is guarded too", async () => {
  const body = () => assert.fail("it ran");
  const gate = await gateOf({ blocked_tools: ["pay"] });
  const [guarded] = guardTools(gate, [tool(body, { name: "pay", schema })]);
  assert.match((await guarded.call({ amount: 1 })).content, /Refused by policy/);
});
