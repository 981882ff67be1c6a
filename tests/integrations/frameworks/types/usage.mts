// What the examples of docs/frameworks.md leave out: other versions, options and preserved types.
import type { Options } from "@anthropic-ai/claude-agent-sdk";
import { Client } from "@modelcontextprotocol/client";
import { Server } from "@modelcontextprotocol/sdk/server/index.js";
import { McpServer } from "@modelcontextprotocol/server";
import { generateText, type LanguageModel, tool } from "ai6";
import type { Gate, Review } from "gatelatch";
import { guardHooks } from "gatelatch/claude-agent";
import { guardClient, guardServer } from "gatelatch/mcp";
import { guardTools } from "gatelatch/vercel-ai";
import { z } from "zod";

declare const gate: Gate;
declare const model: LanguageModel;

const pay = tool({ inputSchema: z.object({ amount: z.number() }), execute: (it) => it.amount });
const tools = guardTools(gate, { pay }, { reviews: new Map<string, Review>(), hideDenied: true });
const { staticToolResults } = await generateText({ model, prompt: "", tools });
staticToolResults[0].output satisfies number;

const about = { name: "test", version: "1" };
guardServer(gate, new McpServer(about), { frameworkApproval: true }) satisfies McpServer;
guardServer(gate, new Server(about)) satisfies Server;
guardClient(gate.session(), new Client(about)) satisfies Client;
// @ts-expect-error A server is no client.
guardClient(gate, new McpServer(about));

guardHooks(gate, { context: { agent_id: "coder" } }) satisfies Options["hooks"];
