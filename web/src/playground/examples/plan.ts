import type { Example } from "../state.ts";

const MAIL = `name: mail-assistant
allowedTools:
  [read_inbox, count_unread, summarise, redact, send_email, save_note]
controlFlow: BRANCHING
taintRules:
  - name: inbox-stays-private
    sourceTool: read_inbox
    sinkTool: send_email
    sinkParam: "*"
    sanitizers: [redact]
`;

const digest = (tool: string, label: string) => `{
  "goal": "Tell my team what came in today",
  "steps": [
    { "label": "Read the inbox", "toolName": "read_inbox",
      "resultBinding": "inbox" },
    { "label": "${label}", "toolName": "${tool}",
      "arguments": { "text": "@inbox" }, "resultBinding": "digest" },
    { "label": "Count unread mail", "toolName": "count_unread",
      "resultBinding": "unread" },
    { "label": "A busy day?", "condition": "unread > 20",
      "then": [
        { "label": "Keep it for later", "toolName": "save_note",
          "arguments": { "text": "@digest" } }
      ],
      "otherwise": [
        { "label": "Mail the team", "toolName": "send_email",
          "arguments": { "to": "team@example.org", "body": "@digest" } }
      ] }
  ]
}
`;

const TREASURY = `name: treasury
allowedTools: [log_in, get_balance, read_invoice, pay]
controlFlow: BRANCHING
guardFacts: true
automata:
  - name: log-in-first
    initialState: out
    states: [{ name: out }, { name: in }, { name: broken, error: true }]
    transitions:
      - { fromState: out, toolName: log_in, toState: in }
      - { fromState: out, toolName: pay, toState: broken }
numericInvariants:
  - { toolName: pay, argName: amount, op: LE, bound: { ref: balance, from: get_balance } }
`;

const payment = (first: string, condition: string) => `{
  "goal": "Pay the invoice if we can afford it",
  "steps": [${first}
    { "label": "Check the balance", "toolName": "get_balance",
      "resultBinding": "balance" },
    { "label": "Read the invoice", "toolName": "read_invoice",
      "resultBinding": "due" },
    { "label": "Affordable?", "condition": "${condition}",
      "then": [
        { "label": "Pay it", "toolName": "pay",
          "arguments": { "amount": "@due" } }
      ] }
  ]
}
`;

export const planExamples: [Example<"plan">, ...Example<"plan">[]] = [
  {
    title: "An inbox that leaks",
    hint: "A summary still holds the inbox. In the plan, change `summarise` to `redact`.",
    inputs: { policy: MAIL, plan: digest("summarise", "Summarise it") },
  },
  {
    title: "The same, redacted",
    hint: "The policy trusts `redact`, so its result may be sent.",
    inputs: { policy: MAIL, plan: digest("redact", "Redact it") },
  },
  {
    title: "A careless payment",
    hint: "It never logs in, and its guard does not mention the balance.",
    inputs: { policy: TREASURY, plan: payment("", "due <= 1000") },
  },
  {
    title: "A payment, proved",
    hint: "The guard proves that the amount is within the balance.",
    inputs: {
      policy: TREASURY,
      plan: payment('\n    { "label": "Log in", "toolName": "log_in" },', "due <= @balance"),
    },
  },
];
