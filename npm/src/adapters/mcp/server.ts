import type { Guard, Review } from "../../gate/types.ts";
import { eitherSignal } from "../enforce.ts";
import { type AdapterOptions, checkSetup } from "../options.ts";
import { guardedTools, type Params, type Peer } from "./tools.ts";

interface Request {
  id: string | number;
  params?: Params;
}

/** Version 1 has the signal at the top, and version 2 under `mcpReq`. */
interface Context {
  signal?: AbortSignal;
  mcpReq?: { signal: AbortSignal };
}

type Handler = (request: Request, context: Context) => unknown;
type Middleware = (request: Request, context: Context, next: Handler) => unknown;

interface Server extends Peer {
  use?(method: string, middleware: Middleware): unknown;
  _requestHandlers?: Map<string, Handler>;
  fallbackRequestHandler?: Handler;
  getClientCapabilities(): { elicitation?: unknown } | undefined;
  elicitInput(
    params: object,
    options: object,
  ): Promise<{ action: string; content?: { approve?: unknown } }>;
}

const APPROVAL_TIMEOUT_MS = 300_000;

/** Guards an `McpServer` or a `Server` in place, with the tools that it has or later gets. */
export function guardServer<S extends { connect: unknown }>(
  gate: Guard,
  server: S,
  options: AdapterOptions = {},
): S {
  checkSetup(gate, options);
  const own = ("server" in server ? server.server : server) as Server;
  const tools = guardedTools(gate, options, own);
  use(own, "tools/list", async (request, context, next) =>
    tools.list(await next(request, context)),
  );
  use(own, "tools/call", (request, context, next) => {
    // Off by default, since it lets the party that is being governed give the answer.
    const asks = options.frameworkApproval === true && own.getClientCapabilities()?.elicitation;
    return tools.call(
      request.params,
      (params, signal) => next({ ...request, params }, withSignal(context, signal)),
      asks ? (review) => elicit(own, review, request, context) : undefined,
    );
  });
  return server;
}

function use(server: Server, method: string, middleware: Middleware): void {
  if (server.use) {
    server.use(method, middleware);
    return;
  }
  // Version 1 has no middleware, and no public way to reach a handler that is already set.
  const handlers = server._requestHandlers;
  if (!(handlers instanceof Map)) throw new TypeError("expected a server of the MCP SDK");
  const get = handlers.get.bind(handlers);
  handlers.get = (name) => {
    if (name !== method) return get(name);
    const next = get(name) ?? server.fallbackRequestHandler;
    return next && ((request, context) => middleware(request, context, next));
  };
}

function withSignal(context: Context, signal: AbortSignal): Context {
  const { mcpReq } = context;
  if (!mcpReq) return { ...context, signal: eitherSignal(signal, context.signal) };
  return { ...context, mcpReq: { ...mcpReq, signal: eitherSignal(signal, mcpReq.signal) } };
}

async function elicit(server: Server, review: Review, request: Request, context: Context) {
  try {
    const { call, reasons } = review;
    const question = `Run ${call.tool_name} with ${JSON.stringify(call.arguments)}?`;
    const { action, content } = await server.elicitInput(
      {
        message: [question, ...reasons.map(({ reason }) => reason)].join("\n"),
        requestedSchema: {
          type: "object",
          properties: { approve: { type: "boolean", title: "Approve" } },
          required: ["approve"],
        },
      },
      {
        relatedRequestId: request.id,
        signal: (context.mcpReq ?? context).signal,
        timeout: APPROVAL_TIMEOUT_MS,
      },
    );
    return action === "accept" && content?.approve === true;
  } catch {
    return false;
  }
}
