import assert from "node:assert/strict";
import { test } from "node:test";
import { Client as Client2 } from "@modelcontextprotocol/client";
import { Client as Client1 } from "@modelcontextprotocol/sdk/client/index.js";
import { InMemoryTransport as Transport1 } from "@modelcontextprotocol/sdk/inMemory.js";
import { McpServer as Server1 } from "@modelcontextprotocol/sdk/server/mcp.js";
import {
  McpServer as Server2,
  InMemoryTransport as Transport2,
} from "@modelcontextprotocol/server";
import { guardClient, guardServer } from "gatelatch/mcp";
import { contract, gateOf, names, pay, review, schema } from "./contract.mjs";

const versions = { 1: [Server1, Client1, Transport1], 2: [Server2, Client2, Transport2] };

const driver =
  ([Server, Client, Transport], side) =>
  async ({ gate, options, calls, body, answer }) => {
    const seen = { told: "", asked: 0 };
    const about = { name: "test", version: "1" };
    const server = new Server(about);
    const capabilities = answer === undefined ? {} : { elicitation: { form: {} } };
    const client = new Client(about, { capabilities });
    client.fallbackRequestHandler = async () => {
      seen.asked++;
      return { action: "accept", content: { approve: answer } };
    };
    const register = (name) =>
      server.registerTool(name, { inputSchema: schema }, async (args, context) => ({
        content: [{ type: "text", text: await body(args, (context.mcpReq ?? context).signal) }],
      }));
    if (side === "server, before its tools") guardServer(gate, server, options);
    names.forEach(register);
    if (side === "server") guardServer(gate, server, options);
    if (side === "client") guardClient(gate, client, options);
    const [near, far] = Transport.createLinkedPair();
    await Promise.all([server.connect(far), client.connect(near)]);
    seen.offered = (await client.listTools()).tools.map(({ name }) => name);
    for (const { name, args } of calls) {
      seen.told += JSON.stringify(await client.callTool({ name, arguments: args }));
    }
    await client.close();
    return seen;
  };

for (const [version, classes] of Object.entries(versions)) {
  for (const side of ["server", "server, before its tools", "client"]) {
    const can = { abort: true, tellRuns: true, ask: side !== "client" };
    contract(`MCP ${version} ${side}`, driver(classes, side), can);
  }

  test(`${version}: a client is asked only if the server opts in and the client can`, async () => {
    const scene = { gate: await gateOf(review), calls: [pay(1)], body: () => "ran" };
    for (const more of [{ answer: true }, { options: { frameworkApproval: true } }]) {
      const { told, asked } = await driver(classes, "server")({ ...scene, ...more });
      assert.equal(asked, 0);
      assert.match(told, /Refused by policy/);
    }
  });
}
