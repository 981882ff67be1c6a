import { refusal, same } from "./support.mjs";

const policy = `
name: treasurer
controlFlow: BRANCHING
guardFacts: true
allowedTools: [balance, invoice, pay, tell]
numericInvariants:
  - {toolName: pay, argName: amount, op: LE, bound: {ref: cash, from: balance}}
`;

const plan = `{"goal": "Pay the invoice if we can", "steps": [
  {"label": "look", "toolName": "balance", "resultBinding": "cash"},
  {"label": "read", "toolName": "invoice", "resultBinding": "due"},
  {"label": "decide", "condition": "due <= @cash",
    "then": [{"label": "settle", "toolName": "pay", "arguments": {"amount": "@due"}}],
    "otherwise": [{"label": "warn", "toolName": "tell", "arguments": {"text": "@@owner"}}]}
]}`;

/** Verifies a plan, and runs it down each arm, on amounts that a double cannot tell apart. */
export async function runsAPlan(api) {
  const cash = 2n ** 64n + 1n;
  const done = [];
  const tools = (due) => ({
    balance: () => cash,
    invoice: async () => due,
    pay: ({ amount }) => done.push(`pay ${amount}`),
    tell: ({ text }) => done.push(`tell ${text}`),
  });
  const verified = await api.verifyPlan({ policy, plan });
  same(verified.violations, []);

  const bindings = await api.runPlan(verified, { tools: tools(cash) });
  same(bindings.due === cash, true);
  await api.runPlan(verified, { tools: tools(cash + 1n) });

  const gate = await api.createGate({ policies: [{ blocked_tools: ["pay"] }] });
  for (const obstacle of [{ gate }, { approve: (tool) => tool !== "pay" }]) {
    const { kind, path } = await refusal(api.runPlan(verified, { tools: tools(1), ...obstacle }));
    same([kind, path], ["not-approved", "steps[2].then[0]"]);
  }

  const refused = await api.verifyPlan({ policy, plan: plan.replace("<=", ">=") });
  same(refused.violations[0].category, "smt");
  await refusal(api.runPlan(refused, { tools: tools(1) }));
  same(done, [`pay ${cash}`, "tell @owner"]);
}
