import type { Guard } from "../../gate/types.ts";
import { isThenable } from "../../values.ts";
import { checkSetup, isHidden } from "../options.ts";
import type { ReviewOptions } from "../reviews.ts";
import { Runs } from "./runs.ts";
import { type Tool, toolWrapper } from "./tool.ts";

export type { ReviewOptions as AdapterOptions, ReviewStore } from "../reviews.ts";

interface Agent {
  handoffs: (Agent | { agent: Agent })[];
  getAllTools(...parameters: unknown[]): Promise<Tool[]>;
  clone(config: unknown): Agent;
  on(event: "agent_end", listener: (context: object) => void): unknown;
}

/** By agent: its gate, its options as JSON, and a context that JSON cannot show. */
const guarded = new WeakMap<object, unknown[]>();

/** Guards an agent in place, with its MCP servers, its clones and the agents it hands off to. */
export function guardAgent<A extends { getAllTools: unknown; handoffs: unknown }>(
  gate: Guard,
  agent: A,
  options: ReviewOptions = {},
): A {
  checkSetup(gate, options, ["reviews"]);
  if (guarded.has(agent)) throw new TypeError("the agent is guarded already");
  const runs = new Runs(gate);
  const wrap = toolWrapper(gate, options, runs);
  const { context } = options;
  const isComputed = typeof context === "function" || isThenable(context);
  const setup = [gate, JSON.stringify(options), isComputed && context];

  function guard(agent: Agent): Agent {
    const itsSetup = guarded.get(agent);
    if (itsSetup?.every((part, at) => part === setup[at])) return agent;
    // Its calls would be judged as someone else's.
    if (itsSetup)
      throw new TypeError("a handoff's agent is guarded with another gate or other options");
    guarded.set(agent, setup);
    const { getAllTools, clone } = agent;
    const guardHandoffs = () => {
      for (const handoff of agent.handoffs) guard("agent" in handoff ? handoff.agent : handoff);
    };
    // The runner calls this each turn, so tools and handoffs that are added later are covered.
    agent.getAllTools = async (...parameters) => {
      guardHandoffs();
      return (await getAllTools.apply(agent, parameters))
        .filter((tool) => tool.type !== "function" || !isHidden(gate, options, tool.name))
        .map(wrap);
    };
    agent.clone = (config) => guard(clone.call(agent, config));
    agent.on("agent_end", (context) => runs.end(context));
    guardHandoffs();
    return agent;
  }
  guard(agent as unknown as Agent);
  return agent;
}
