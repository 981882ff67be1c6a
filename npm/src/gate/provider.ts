import { toPlain, unwrap } from "../instance.ts";
import { toJson } from "../plan/json.ts";
import type { Fields } from "../values.ts";
import { Intent } from "./bindings.ts";
import type { Host } from "./host.ts";
import { OpenCall } from "./open-call.ts";
import type { Provider } from "./provider-key.ts";
import { format, type Note } from "./records.ts";
import { decide } from "./running.ts";

/** Carries a `/check` to the core's mapping, through the gate, and back to the core's answer. */
export function createProvider(host: Host): Provider {
  return async (body, flavor) => {
    const mapped = host.core.use((bindings) => bindings.provider_calls(body));
    if (mapped[0] === "invalid") return { invalid: mapped[1] };
    const [call, other] = toPlain(unwrap(mapped)) as [Fields, Fields?];
    const open = new OpenCall(host, Intent.check, undefined);
    open.opening = other && { other };
    const decision = await decide(open, () => call);
    const record = toJson("the record", { ...format(open.note as Note), context: undefined });
    const sent = toJson("the call", decision.call);
    const trust = open.last?.trust as number;
    const isMicrosoft = flavor === "microsoft";
    const answer = host.core.use((it) => it.provider_answer(isMicrosoft, record, sent, trust));
    return { json: unwrap(answer) };
  };
}
