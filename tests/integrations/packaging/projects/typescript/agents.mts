import { type Agent, createGate, createKey, publicKey, respond, verifyCommitment } from "gatelatch";

export async function team(bundle: string, state: string): Promise<Agent> {
  const key = await createKey();
  const gate = await createGate({
    policies: [bundle],
    trustedKeys: [await publicKey(key)],
    state,
    onEvent: (event) => event.type === "ring_changed" && event.to.toFixed(),
  });
  // @ts-expect-error: the secret is no field of a key.
  key.private_key;
  // @ts-expect-error: a public key cannot sign.
  await respond(await publicKey(key), await gate.agents.challenge(key.did));
  // @ts-expect-error: no such reason.
  await gate.agents.kill("a", { reason: "boredom" });

  const call = { from: "a", to: "b", skill: "pad", args: { width: 2 } };
  const sent = await gate.dispatch(call, async ({ width }) => "".padEnd(width), { key });
  // @ts-expect-error: the result keeps its type.
  sent.result.toFixed();
  if (sent.commitment) await verifyCommitment(sent.commitment, key.public_key);
  return gate.agents.register(key.did, { publicKey: key, trust: sent.result.length });
}
