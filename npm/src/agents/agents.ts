import * as check from "../check.ts";
import { describeError } from "../errors.ts";
import type { Host } from "../gate/host.ts";
import { Patience } from "../gate/patience.ts";
import type { Fields } from "../values.ts";
import { fieldsOf, requestOf } from "./request.ts";
import type { Agents, KillOptions } from "./types.ts";

const TERMINATE_TIMEOUT_MS = 5000;

const REGISTER_KEYS = [
  "capabilities",
  "publicKey",
  "trust",
  "trustCeiling",
  "expiresMs",
  "consensus",
  "parent",
];
const KILL_KEYS = ["reason", "details", "sessionId", "substitute", "terminate"];

export function createAgents(host: Host): Agents {
  async function run<T>(op: string, fields: Fields, options?: unknown, keys: string[] = []) {
    const request = requestOf(op, { ...fieldsOf(options, keys), ...fields });
    return host.command<T>("gate.agents", request);
  }

  async function hasTerminated(id: string, terminate: KillOptions["terminate"]) {
    if (terminate === undefined) return false;
    const patience = new Patience();
    try {
      await patience.for(terminate(id, { signal: patience.signal }), TERMINATE_TIMEOUT_MS);
      return true;
    } catch (error) {
      host.log.write("error", `terminate failed: ${describeError(error)}`);
      return false;
    }
  }

  return {
    register: (id, options) => run("register", { id }, options, REGISTER_KEYS),
    get: (id) => run("get", { id }),
    list: (options) => run("list", {}, options, ["after", "limit"]),
    mostTrusted: (ids) => run("most_trusted", { ids }),
    reset: (id, options) => run("reset", { id }, options, ["trust"]),
    signal: (id, value, options) => run("signal", { id, value }, options, ["dimension"]),
    incident: (id, severity, options) => run("incident", { id, severity }, options, ["reason"]),
    elevate: (id, ring, options) =>
      run("elevate", { id, ring }, options, ["seconds", "attestation"]),
    grantRing0: (id, reason) => run("grant_ring_0", { id, reason }),
    demote: (id) => run("demote", { id }),
    suspend: (id, reason) => run("suspend", { id, reason }),
    reinstate: (id, options) => run("reinstate", { id }, options, ["override"]),
    revoke: (id, reason) => run("revoke", { id, reason }),
    async kill(id, options) {
      const { terminate, ...given } = fieldsOf(options, KILL_KEYS);
      if (terminate !== undefined) check.callback("terminate", terminate);
      const steps: unknown[] = [];
      const request = requestOf("kill", { ...given, id });
      const kill = await host.command("gate.agents", request, steps);
      const terminated = await hasTerminated(id, terminate as KillOptions["terminate"]);
      return run("report_kill", { kill, steps, terminated });
    },
    challenge: (id, options) =>
      run("challenge", { id }, options, ["minTrust", "capabilities", "fresh"]),
    verify: (response) => run("verify", { response }),
    adopt: (chain, options) => run("adopt", { chain }, options, ["maxDepth"]),
  };
}
