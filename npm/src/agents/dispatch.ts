import * as check from "../check.ts";
import { snapshot } from "../gate/copy.ts";
import type { OpenCall } from "../gate/open-call.ts";
import type { Work } from "../gate/running.ts";
import type { Fields } from "../values.ts";
import { secretOf } from "./key.ts";
import type { Commitment } from "./proof-types.ts";
import { fieldsOf, requestOf } from "./request.ts";
import type { Dispatched, Sender } from "./types.ts";

const KEYS = ["key", "coordinationId", "seconds", "approval"];

/** A call between agents, as the core takes it. */
function callOf(given: unknown, isSessionsAgent: boolean): Fields {
  const { from, to, skill, args = {}, ...more } = check.record("it", given);
  // With one of these, policies could judge another call than the one that is sent.
  const clash = ["agent_id", "to_agent", "action", "tool_name", "message"].find((it) => it in more);
  if (clash) throw new TypeError(`it takes from, to, skill and args, and not ${clash}`);
  if (!isSessionsAgent) check.text("from", from);
  const ends = { agent_id: from, to_agent: check.text("to", to) };
  return { ...more, ...ends, action: check.text("skill", skill), args };
}

export async function dispatch(
  open: OpenCall,
  run: (open: OpenCall, read: () => Fields, work: Work, approval: unknown) => Promise<unknown>,
  task: unknown,
  send: Sender<unknown, unknown>,
  options: unknown = {},
): Promise<Dispatched<unknown>> {
  check.callback("send", send);
  const given = fieldsOf(options, KEYS);
  const { key, approval, ...terms } = given;
  check.notUndefined(given, ["key"]);
  if (key === undefined && Object.values(terms).some((it) => it !== undefined)) {
    throw new TypeError("coordinationId and seconds are for a commitment, which needs a key");
  }
  const secret = key === undefined ? undefined : secretOf(key);
  let commitment: Commitment | null = null;

  const work: Work = async (allowed, cancellation) => {
    const { agent_id, to_agent, action, session_id, user_id } = allowed;
    const args = snapshot(allowed.args);
    if (secret !== undefined) {
      const call = { agent_id, to_agent, action, args, session_id, user_id };
      try {
        const request = requestOf("commit", { ...terms, key: secret, call });
        commitment = await open.host.command<Commitment>("gate.agents", request);
      } catch (error) {
        // The failure is the gate's own, and must not count against the agent.
        open.error = error;
        open.send("cancel");
        return new Promise(() => {});
      }
      cancellation.signal.throwIfAborted();
    }
    return send(args, {
      commitment,
      get signal() {
        return cancellation.signal;
      },
    });
  };
  const read = () => callOf(task, open.session?.fields.agent_id !== undefined);
  const result = await run(open, read, work, approval);
  return { result, commitment };
}
