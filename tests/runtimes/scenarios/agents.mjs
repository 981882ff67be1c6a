import { MONDAY_NOON, refusal, same } from "./support.mjs";

export const agents = {
  async "an agent proves itself, signs a task, drops a ring, and stays killed"(api) {
    const chain = ["trust", "rings"].map((type) => ({ name: type, type }));
    const options = {
      policies: [{ policies: chain }, { blocked_tools: ["shell"] }],
      clock: () => MONDAY_NOON,
    };
    const gate = await api.createGate(options);
    const key = await api.loadKey((await api.createKey()).save());
    const id = key.did;
    await gate.agents.register(id, { publicKey: key, trust: 700 });
    const response = await api.respond(key, await gate.agents.challenge(id));
    same((await gate.agents.verify(response)).verified, true);

    const task = { from: id, to: "bob", skill: "add", args: { to: 1 } };
    const { result, commitment } = await gate.dispatch(task, ({ to }) => to + 1, { key });
    same([result, (await api.verifyCommitment(commitment, key)).valid], [2, true]);

    await gate.check({ agent_id: id, tool_name: "shell" });
    const [{ type, from, to }] = gate.auditLog().at(-1).alerts;
    same([type, from, to], ["ring_changed", 1, 2]);

    let signal;
    const running = refusal(
      gate.run({ agent_id: id, tool_name: "wait" }, (_, options) => {
        signal = options.signal;
        return new Promise(() => {});
      }),
    );
    const { handoffs } = await gate.agents.kill(id);
    same([handoffs.length, signal.aborted, (await running).name], [1, true, "PolicyDeniedError"]);

    const next = await api.createGate({ ...options, state: gate.saveState() });
    same((await next.check({ agent_id: id, tool_name: "search" })).allowed, false);
  },
};
