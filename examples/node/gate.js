// Run with `node examples/node/gate.js` once the package is built.
import { createGate, PolicyDeniedError } from "gatelatch";

const tools = `
allowed_tools: [find_customer, refund]
require_human_approval: [refund]
blocked_patterns: [DROP TABLE]
max_tool_calls: 2
`;

const gate = await createGate({
  policies: [tools, { policies: [{ name: "pii", type: "pii-redaction" }] }],
  // A real approver would show the review to a person, and wait.
  approve({ call }) {
    console.log("asked  ", JSON.stringify(call.arguments));
    return true;
  },
});

const session = gate.session({ agent_id: "support" });
const findCustomer = session.guard("find_customer", (name) => ({ name, email: "ann@example.org" }));
const refund = session.guard("refund", ({ order, usd }) => `refunded $${usd} on order ${order}`);

for (const call of [
  () => findCustomer("Ann"),
  () => findCustomer("'; drop table customers"),
  () => refund({ order: 17, usd: 25 }),
  () => findCustomer("Bob"),
]) {
  try {
    console.log("ran    ", JSON.stringify(await call()));
  } catch (error) {
    if (!(error instanceof PolicyDeniedError)) throw error;
    console.log("refused", error.message);
  }
}
