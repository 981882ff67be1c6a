// Run with `npx wrangler dev` in this folder, then POST a tool call as JSON.
import { createEngine } from "gatelatch";
import policy from "../policy.yaml";

// Loaded once, when the Worker starts.
const engine = await createEngine({ policies: [policy], strict: true });

export default {
  /** @param {Request} request */
  async fetch(request) {
    const call = await request.json().catch(() => undefined);
    if (call === undefined) return new Response("POST a tool call as JSON\n", { status: 400 });
    const decision = engine.evaluate(call);
    return Response.json(decision, { status: decision.allowed ? 200 : 403 });
  },
};
