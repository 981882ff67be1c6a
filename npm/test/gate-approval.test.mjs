import assert from "node:assert/strict";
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
  slowStore,
  start,
  turn,
} from "./gate-support.mjs";

const held = { require_human_approval: true };
const WEEK_MS = 7 * 86_400_000;

/** The review of a call, as it comes back from storage. */
async function saved(call) {
  return JSON.parse(JSON.stringify((await denied(call, /there is no approver/)).review));
}

test("only `true` approves", async () => {
  const truthy = ["true", "yes", 1, {}, [true], new Boolean(true), { toJSON: () => true }];
  for (const answer of [false, undefined, null, ...truthy]) {
    const { gate } = await start([held], { approve: async () => answer });
    await denied(gate.guard("tool", never)(), /it was not approved/);
  }
  const { gate } = await start([held], { approve: () => true });
  assert.deepEqual(await gate.guard("tool", echo)(1), [1]);
  assert.equal(gate.auditLog()[0].policies[1].approved, true);
});

test("an approver that fails or stays silent refuses", async (t) => {
  for (const approve of [() => JSON.parse("{"), () => Promise.reject(new Error("away"))]) {
    const { gate } = await start([held], { approve });
    await denied(gate.guard("tool", never)(), /the approver failed/);
  }
  t.mock.timers.enable({ apis: ["setTimeout"] });
  const approve = (_, { signal }) =>
    new Promise((resolve) => {
      signal.onabort = () => resolve(true);
    });
  const { gate } = await start([held], { approve, approvalTimeoutMs: 50 });
  const call = gate.guard("tool", never)();
  t.mock.timers.tick(50);
  await denied(call, /timed out after 50 ms/);
});

test("the approver is not asked about a call that anything refuses, nor by `check`", async () => {
  const policies = [
    { ...held, allowed_tools: ["a", "b"], blocked_patterns: ["rm"] },
    rule("deny", "tool_name", "eq", "b"),
  ];
  let asked = 0;
  const { gate } = await start(policies, { approve: () => ++asked > 0 });
  await denied(gate.guard("c", never)(), /not among the allowed/);
  await denied(gate.guard("a", never)("rm"), /blocked pattern/);
  await denied(gate.guard("b", never)(), /'hit'/);
  assert.equal((await gate.check({ tool_name: "a" })).outcome, "review");
  assert.equal(asked, 0);
});

test("the approver is asked once, for all reasons, and cannot edit the call", async () => {
  const reviews = [];
  function approve(review) {
    reviews.push(structuredClone(review));
    review.call.arguments.to = "eve";
    return true;
  }
  const policies = [rule("review", "tool_name", "eq", "send"), held, chain("pii-redaction")];
  const { gate } = await start(policies, { approve });
  await gate.guard("send", (args) => assert.equal(args.to, "[redacted-email]"))({ to: "a@b.co" });
  assert.deepEqual(
    reviews.map(({ reasons }) => reasons.map((it) => it.rule)),
    [["hit", "human_approval"]],
  );
  assert.deepEqual(reviews[0].call, { tool_name: "send", arguments: { to: "[redacted-email]" } });
});

test("a call holds no slot while it waits, and is checked again once approved", async () => {
  const answer = deferred();
  const policy = { require_human_approval: ["held"], max_tool_calls: 1 };
  const { gate } = await start([policy], { approve: () => answer.promise });
  const call = gate.guard("held", never)();
  assert.equal(await activeSlots(gate), 0);
  await gate.guard("other", echo)();
  answer.resolve(true);
  await denied(call, /budget of 1/);
});

test("an instance that changes while the approver thinks is put to them again", async () => {
  const command = new (class {
    text = "ls";
  })();
  async function approve({ call }) {
    await turn();
    command.text = "rm";
    return call.arguments.text === "ls";
  }
  const { gate } = await start([held], { approve });
  await denied(gate.guard("tool", never)(command), /not approved/);
});

test("a tool's result can wait for approval, and a message's response cannot", async () => {
  const approve = ({ result }) => result === "draft 1";
  const { gate } = await start([rule("review", "output", "contains", "draft")], { approve });
  const tool = gate.guard("tool", (text) => text);
  assert.equal(await tool("draft 1"), "draft 1");
  await denied(tool("draft 2"), /not approved/);
  await denied(
    gate.run({ message: "hi" }, () => "draft 1"),
    /cannot wait for approval/,
  );
});

test("a saved review resumes in another gate, in the form of its call", async () => {
  const [{ gate }, { gate: other }] = [await start([held]), await start([held])];
  for (const parameters of [
    [],
    [1, "é"],
    [[1]],
    [{ a: 0.1 }],
    [{ args: [1, 2] }],
    [{ args: [] }, 1],
  ]) {
    const review = await saved(gate.session().guard("tool", never)(...parameters));
    assert.deepEqual(await other.guard("tool", echo).resume(review), parameters);
  }
  const call = { tool_name: "tool", arguments: { a: 1 } };
  const { review } = await gate.check(call);
  assert.equal(await other.run(call, () => "ran", { approval: review }), "ran");
});

test("a saved review is refused if it was edited, or is for another call", async () => {
  const { gate } = await start([held]);
  const tool = gate.guard("pay", never);
  const review = await saved(tool(5));
  for (const edit of [
    { call: { ...review.call, arguments: { args: [500] } } },
    { call: { ...review.call, user_id: "admin" } },
    { id: "another" },
    { expires_ms: review.expires_ms + 1 },
    { reasons: [] },
    { positional: undefined },
    { digest: undefined },
  ]) {
    await denied(tool.resume({ ...review, ...edit }), /the review has been changed/);
  }
  await denied(tool.resume({ ...review, format_version: 2 }), /newer format/);
  await denied(gate.guard("refund", never).resume(review), /for another call/);
  await denied(gate.session().guard("pay", never).resume(review), /for another call/);
  await denied(gate.run({ tool_name: "pay" }, never, { approval: review }), /for another call/);
  for (const junk of [undefined, null, true, {}, { call: {} }]) await denied(tool.resume(junk));
});

test("a saved review is good once, also across gates that share a store, and for a week", async () => {
  const store = slowStore();
  const [one, two] = [await start([held], { store }), await start([held], { store })];
  const tools = [one, two, one, two].map(({ gate }) => gate.guard("tool", echo));
  const [review, late] = [await saved(tools[0](1)), await saved(tools[0](1))];
  const results = await Promise.all(tools.map((tool) => tool.resume(review).catch(String)));
  assert.equal(results.filter(Array.isArray).length, 1);
  assert.equal(results.filter((it) => /has been used/.test(it)).length, 3);
  one.time.now += WEEK_MS;
  two.time.now += WEEK_MS - 1;
  await denied(tools[0].resume(late), /has expired/);
  assert.deepEqual(await tools[1].resume(late), [1]);
});

test("a review that the approver granted cannot be resumed as well", async () => {
  let copy;
  const approve = (review) => {
    copy = review;
    return true;
  };
  const tool = (await start([held], { approve })).gate.guard("tool", echo);
  await tool(1);
  await denied(tool.resume(copy), /has been used/);
});

test("a review whose approver timed out can be resumed", async (t) => {
  t.mock.timers.enable({ apis: ["setTimeout"] });
  const tool = (await start([held], { approve: forever })).gate.guard("tool", echo);
  const call = tool(1);
  t.mock.timers.tick(300_000);
  assert.deepEqual(await tool.resume((await denied(call)).review), [1]);
});

test("an approval skips no check, and covers no reason that it does not name", async () => {
  const { gate } = await start([held]);
  const tool = gate.guard("tool", echo);
  const review = await saved(tool("rm"));
  gate.reload({ policies: [{ ...held, blocked_patterns: ["rm"] }] });
  await denied(tool.resume(review), /blocked pattern/);
  gate.reload({ policies: [held, rule("review", "tool_name", "eq", "tool")] });
  assert.deepEqual(await tool.resume(await saved(tool.resume(review))), ["rm"]);
});

test("a call that waits across a reload is counted once by each rate limit, old or new", async () => {
  const limit = (name) => ({
    policies: [{ name, type: "rate-limit", config: { limit: 1, "window-seconds": 60 } }],
  });
  const arrangements = [
    [[limit("new"), held], /rate-limited/],
    [[limit("new"), limit("old"), held], /rate-limited/],
    [[limit("old"), held, limit("new")], /rate-limited/],
    [[rule("deny", "tool_name", "eq", "other"), held, limit("old")], null],
  ];
  for (const [policies, refusal] of arrangements) {
    const answer = deferred();
    const { gate } = await start([limit("old"), held], { approve: () => answer.promise });
    const call = gate.guard("tool", echo)(1);
    await turn();
    gate.reload({ policies: [limit("new")] });
    assert.equal((await gate.check({ tool_name: "tool" })).allowed, true);
    gate.reload({ policies });
    answer.resolve(true);
    await (refusal ? denied(call, refusal) : call);
  }
});

test("a review that was resumed while its call waited does not run twice", async () => {
  const [asked, answer] = [deferred(), deferred()];
  function approve(review) {
    asked.resolve(review);
    return answer.promise;
  }
  const { gate } = await start([{ require_human_approval: ["refund"] }], { approve });
  let runs = 0;
  const refund = gate.guard("refund", () => ++runs);
  const refusal = denied(refund({ usd: 20 }), /its review has been used/);
  assert.equal(await refund.resume(await asked.promise), 1);
  answer.resolve(true);
  assert.equal((await refusal).review, null);
  assert.equal(runs, 1);
});

test("a resumed call that a rule denies is recorded with its agent and its tool", async () => {
  const { gate } = await start([{ require_human_approval: ["refund"] }]);
  const { review } = await denied(gate.run({ tool_name: "refund", agent_id: "ada" }, never));
  gate.reload({ policies: [rule("deny", "tool_name", "eq", "refund")] });
  await denied(gate.guard("refund", never).resume(review));
  const { agent_id, action } = gate.auditLog().at(-1);
  assert.deepEqual([agent_id, action], ["ada", "refund"]);
});
