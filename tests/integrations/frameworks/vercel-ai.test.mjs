import assert from "node:assert/strict";
import { test } from "node:test";
import * as ai7 from "ai";
import * as ai6 from "ai6";
import { guardTools } from "gatelatch/vercel-ai";
import { contract, gateOf, names, pay, pii, review, schema } from "./contract.mjs";
import { scriptedModel } from "./scripted-model.mjs";

const driver =
  (ai, method) =>
  async ({ gate, options, calls, body, answer, edit }) => {
    const { model, seen } = scriptedModel(calls);
    const execute = (args, { abortSignal }) => body(args, abortSignal);
    const own = Object.fromEntries(
      names.map((n) => [n, ai.tool({ inputSchema: schema, execute })]),
    );
    const messages = [{ role: "user", content: "go" }];
    for (;;) {
      const tools = guardTools(gate, own, options);
      const result = await ai[method]({ model, tools, messages, stopWhen: ai.stepCountIs(9) });
      const request = (await result.content).find(({ type }) => type === "tool-approval-request");
      if (!request) return seen;
      seen.asked++;
      const added = (await result.responseMessages) ?? (await result.response).messages;
      const text = JSON.stringify(added);
      messages.push(...JSON.parse(edit ? text.replaceAll('"amount":1', `"amount":${edit}`) : text));
      const { approvalId } = request;
      const response = { type: "tool-approval-response", approvalId, approved: answer };
      messages.push({ role: "tool", content: [response] });
    }
  };

for (const [version, ai] of Object.entries({ 6: ai6, 7: ai7 })) {
  for (const method of ["generateText", "streamText"]) {
    const can = { abort: true, ask: true, edit: true };
    contract(`AI SDK ${version}, ${method}`, driver(ai, method), can);
  }

  const generate = async (tools, more) => {
    const { model, seen } = scriptedModel([pay(1)]);
    const stopWhen = ai.stepCountIs(9);
    return {
      seen,
      result: await ai.generateText({ model, tools, prompt: "go", stopWhen, ...more }),
    };
  };
  const never = { inputSchema: schema, execute: () => "ran" };

  test(`${version}: a tool that is added later is guarded`, async () => {
    const tools = guardTools(await gateOf({ blocked_tools: ["pay"] }), {});
    tools.pay = never;
    assert.match((await generate(tools)).seen.told, /Refused by policy/);
  });

  test(`${version}: a generator's last output is checked`, async () => {
    async function* execute() {
      yield* ["working", "ann@example.org"];
    }
    const { seen } = await generate(guardTools(await gateOf(pii), { pay: { ...never, execute } }));
    assert.match(seen.told, /redacted-email/);
  });

  test(`${version}: a tool's own needsApproval still asks`, async () => {
    const tools = guardTools(await gateOf(pii), { pay: { ...never, needsApproval: true } });
    assert.equal((await generate(tools)).result.content.at(-1).type, "tool-approval-request");
  });

  if (ai === ai7) {
    test("7: a toolApproval that approves everything does not answer a review", async () => {
      const tools = guardTools(await gateOf(review), { pay: never });
      const { seen } = await generate(tools, { toolApproval: () => "approved" });
      assert.match(seen.told, /Refused by policy/);
    });
  }
}

test("reviews wait in the given store, and one that is lost is refused", async () => {
  const [gate, calls, ran] = [await gateOf(review), [pay(1)], []];
  const drive = (reviews) =>
    driver(ai7, "generateText")({ gate, calls, options: { reviews }, body, answer: true });
  const body = (args) => ran.push(args);
  await drive(new Map());
  const { told } = await drive({ get() {}, set() {}, delete() {} });
  assert.equal(ran.length, 1);
  assert.match(told, /Refused by policy/);
});

test("a mistake in the setup throws", async () => {
  const gate = await gateOf(pii);
  assert.throws(() => guardTools({}, gate), /expected a gate/);
  assert.throws(() => guardTools(gate, {}, { hide: true }), /no option "hide"/);
});
