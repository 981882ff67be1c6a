import type { Guard } from "../../gate/types.ts";
import { eitherSignal } from "../enforce.ts";
import { type AdapterOptions, checkSetup } from "../options.ts";
import { guardedTools, type Params, type Peer } from "./tools.ts";

interface Client extends Peer {
  callTool(params: Params, ...rest: unknown[]): unknown;
  listTools(...parameters: unknown[]): unknown;
  /** Only version 2 has it. */
  use?: unknown;
}

/** Guards an MCP client's `callTool` and `listTools` in place. */
export function guardClient<C extends { callTool: unknown; listTools: unknown }>(
  gate: Guard,
  client: C,
  options: Omit<AdapterOptions, "frameworkApproval"> = {},
): C {
  checkSetup(gate, options);
  const own = client as Client;
  const { callTool, listTools } = own;
  const tools = guardedTools(gate, options, own);
  // Version 1 takes a result schema before the request's options.
  const place = own.use ? 0 : 1;
  own.callTool = (params, ...rest) =>
    tools.call(params, (allowed, signal) => {
      const given = rest[place] as { signal?: AbortSignal } | undefined;
      rest[place] = { ...given, signal: eitherSignal(signal, given?.signal) };
      return callTool.call(own, allowed, ...rest);
    });
  own.listTools = async (...parameters) => tools.list(await listTools.apply(own, parameters));
  return client;
}
