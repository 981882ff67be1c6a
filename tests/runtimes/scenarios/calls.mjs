import { MONDAY_NOON, refusal, same, withPolicy } from "./support.mjs";

export const calls = {
  async "a guarded call is approved, redacted, budgeted and recorded"(api) {
    const gate = await api.createGate({
      policies: [
        { policies: [{ name: "pii", type: "pii-redaction" }] },
        { require_human_approval: true, max_tool_calls: 1 },
      ],
      approve: async ({ call }) => call.arguments.to === "[redacted-email]",
      clock: () => MONDAY_NOON,
    });
    const send = gate.session().guard("send", async ({ to }) => `${to} via 10.0.0.1`);
    same(await send({ to: "a@b.co" }), "[redacted-email] via [redacted-ip]");
    const error = await refusal(send({ to: "a@b.co" }));
    same(
      [error instanceof api.PolicyDeniedError, error.decision.matchedRule],
      [true, "max_tool_calls"],
    );
    same(
      gate
        .auditLog()
        .map(({ phase, outcome, timestamp }) => [phase, outcome, Date.parse(timestamp)]),
      [
        ["pre_admission", "transform", MONDAY_NOON],
        ["post_response", "transform", MONDAY_NOON],
        ["pre_admission", "deny", MONDAY_NOON],
      ],
    );
  },

  "a stream is cut before a match across two chunks": withPolicy(
    "deny-list",
    { phrases: ["secret"] },
    async ({ gate }) => {
      let out = "";
      async function read(chunks) {
        out = "";
        const source = new ReadableStream({
          pull: (it) => (chunks.length > 0 ? it.enqueue(chunks.shift()) : it.close()),
        });
        for await (const part of source.pipeThrough(gate.stream({ message: "hi" }))) out += part;
      }
      const start = "x".repeat(400);
      await read([`${start}sec`, "ond"]);
      same(out, `${start}second`);
      const { message } = await refusal(read([`${start}sec`, `ret${start}`]));
      same([message, out], ["deny-list: response matched a denied phrase", "x".repeat(403 - 256)]);
    },
  ),
};
