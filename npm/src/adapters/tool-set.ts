import type { Guard } from "../gate/types.ts";
import { type AdapterOptions, isHidden } from "./options.ts";

/** A copy of a record of tools, in which each is wrapped, also one that is assigned later. */
export function wrapToolSet<Tool>(
  gate: Guard,
  options: AdapterOptions,
  tools: object,
  wrap: (name: string, tool: Tool) => Tool,
): object {
  if (Array.isArray(tools)) throw new TypeError("expected an object of tools, by name");
  const wrapped = new Proxy<Record<string, Tool>>(
    {},
    {
      set: (target, name, tool) =>
        typeof name === "symbol"
          ? Reflect.set(target, name, tool)
          : isHidden(gate, options, name) || Reflect.set(target, name, wrap(name, tool)),
    },
  );
  return Object.assign(wrapped, tools);
}
