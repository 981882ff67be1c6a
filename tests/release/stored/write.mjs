// Has a checkout write a file of every format that it stores.

import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { run, scoped, startRedis, startServer } from "../checkout.mjs";
import { ENTRIES, WRITTEN_MS } from "./entries.mjs";
import { linksOf } from "./links.mjs";
import { dumpRedis, STORES } from "./stores.mjs";

export const ADMIN = "/api/admin/governance";
export const hookInput = (session_id, tool_name) =>
  JSON.stringify({ hook_event_name: "PreToolUse", session_id, tool_name, tool_input: {} });

/** The command reads the real clock, so its rate's window is the longest there is: 68 years. */
const COMMAND_POLICY = `name: tools
blocked_tools: [shell]
max_tool_calls: 2
---
policies:
  - { name: rate, type: rate-limit, config: { limit: 3, window-seconds: 2147483647 } }
`;
const REVIEW_POLICY = `name: refunds
require_human_approval: [refund]
---
policies:
  - { name: pii, type: pii-redaction }
`;
const MANIFEST = `name: weather
version: 1.2.0
description: Forecasts for a city
author: team@example.com
plugin_type: integration
`;
const DIALECT = `apiVersion: governance.toolkit/v1
name: support
default_action: deny
rules:
  - { name: lookups, condition: "tool_name == 'search'", action: allow }
`;
const PLAN_POLICY = `name: mail
allowedTools: [fetch_emails, send_email]
taintRules:
  - { name: no-leak, sourceTool: fetch_emails, sinkTool: send_email, sinkParam: body }
`;

export async function writeStored(checkout, folder) {
  const desk = {
    checkout,
    folder,
    library: checkout.load("gatelatch"),
    command: (args, input) => run(checkout.command, args.split(" "), { cwd: folder, input }),
    save(name, content) {
      const text = typeof content === "string" ? content : `${JSON.stringify(content, null, 1)}\n`;
      writeFileSync(join(folder, name), text);
    },
  };
  for (const write of [policies, signed, stores, reviews, identities, hook, server, links]) {
    await scoped((scope) => write(desk, scope));
  }
  for (const name of readdirSync(folder)) {
    if (/\.lock$|\.schema\.json$/.test(name)) rmSync(join(folder, name));
  }
}

async function policies({ checkout, folder, library, command, save }) {
  save("command.yaml", COMMAND_POLICY);
  save("reviews.yaml", REVIEW_POLICY);
  save("plans.yaml", PLAN_POLICY);
  save("dialect.yaml", DIALECT);
  save("converted.yaml", command("convert dialect.yaml"));
  command("init");
  cpSync(join(checkout.root, "examples/policies"), join(folder, "examples"), { recursive: true });
  const decisions = {};
  for (const name of readdirSync(join(folder, "examples"))) {
    const text = readFileSync(join(folder, "examples", name), "utf8");
    decisions[name] = await decideEachWord(library, text);
  }
  save("example-decisions.json", decisions);
}

/** The outcome of a first call of each tool that a policy might name, grouped by outcome. */
export async function decideEachWord(library, policy) {
  const gate = await library.createGate({ policies: [policy], clock: () => WRITTEN_MS });
  const outcomes = {};
  for (const tool_name of new Set(policy.replace(/#.*/g, "").match(/\b[a-z_]{3,}\b/g))) {
    const { outcome } = await gate.preview({ tool_name, arguments: {} });
    outcomes[outcome] = `${outcomes[outcome] ?? ""} ${tool_name}`.trim();
  }
  return outcomes;
}

function signed({ command, save }) {
  save("agent-plugin.yaml", MANIFEST);
  save("artifact.txt", "code\n");
  command("keygen test-only.key");
  command(
    "sign --key test-only.key --policy command.yaml --name prod --serial 7 --out bundle.json",
  );
  command("sign --key test-only.key --manifest agent-plugin.yaml --artifact artifact.txt");
}

async function stores({ checkout, library, save }, scope) {
  let now = WRITTEN_MS;
  const at = async (time, work) => {
    now = time;
    return work().finally(() => {
      now = WRITTEN_MS;
    });
  };
  const notes = {};
  for (const [file, start] of Object.entries(STORES)) {
    const store = await (await start(scope, checkout))();
    notes[file] = {};
    let gate;
    for (const [kind, { policies, write }] of Object.entries(ENTRIES)) {
      gate = await library.createGate({ policies, clock: () => now, ...store.options(gate) });
      notes[file][kind] = (await write(gate, { at, library })) ?? null;
    }
    save(file, await store.dump(gate));
  }
  save("store-notes.json", notes);
}

async function reviews({ folder, library, save }) {
  const log = await library.openAuditFile(join(folder, "audit-gate.jsonl"));
  const gate = await library.createGate({
    policies: [REVIEW_POLICY],
    clock: () => WRITTEN_MS,
    audit: { sinks: [log], includeContext: true },
  });
  const session = gate.session({ session_id: "s1", agent_id: "support", user_id: "u1" });
  const reviewOf = (call) => call.catch((error) => error.review);
  const tool = () => "refunded";
  save("reviews.json", {
    named: await reviewOf(gate.guard("refund", tool)({ usd: 25, to: "payee@example.org" })),
    positional: await reviewOf(gate.guard("refund", tool)(17, "é 日本")),
    session: await reviewOf(
      session.guard("refund", tool, { context: { roles: ["clerk"] } })({ usd: 9 }),
    ),
  });
  await session.guard("search", () => "found")({ text: "é 日本" });
  await gate.agents.kill("support");
  await session.check({ tool_name: "search" });
  save("audit-gate.head", log.head);
  log.close();
}

async function identities({ library, save }) {
  const [parent, child] = [await library.createKey(), await library.createKey()];
  const gate = await library.createGate({ policies: [REVIEW_POLICY], clock: () => WRITTEN_MS });
  const call = { from: parent.did, to: "billing", skill: "pay", args: { usd: 5, note: "a\nb" } };
  const { commitment } = await gate.dispatch(call, () => "paid", { key: parent });
  save("test-only-agent.key", parent.save());
  save("commitment.json", commitment);
  save("delegation.json", await library.delegate(parent, child.did, ["files:read"]));
}

function hook({ command, save }) {
  for (const _ of [1, 2]) {
    const args = "hook --policy command.yaml --state hook-state.json --audit audit-hook.jsonl";
    command(args, hookInput("s1", "Read"));
  }
  save("audit-hook.head", JSON.parse(command("audit verify audit-hook.jsonl --json")).head);
}

async function server({ checkout, folder, command, save }, scope) {
  const { url, client } = await startRedis(scope);
  const places = [
    ["--state", "server-state.jsonl", "--audit", "audit-server.jsonl"],
    ["--store", url],
  ];
  for (const place of places) {
    const args = ["--policy", "command.yaml", ...place];
    const { ask, stop } = await startServer(scope, checkout, folder, args);
    for (const session_id of ["a", "b"]) {
      await ask("/check", { action: "search", context: { user_id: "u1", session_id } });
    }
    await ask(`${ADMIN}/agents/command`, { op: "kill", id: "rogue" });
    await ask(`${ADMIN}/reload`, { swapName: "tools", yaml: "blocked_tools: [deploy]" });
    await ask(`${ADMIN}/kill-switch/arm`, { reason: "incident 7" });
    await stop();
  }
  save("server-redis.jsonl", await dumpRedis(client));
  save("audit-server.head", JSON.parse(command("audit verify audit-server.jsonl --json")).head);
}

async function links({ checkout, save }) {
  const { toFragment } = await linksOf(checkout);
  const states = [
    { view: "decide", policy: `# é 日本\n${DIALECT}`, context: "{}", strategy: "deny_overrides" },
    { view: "compare", old: DIALECT, new: "defaults: { action: allow }" },
    { view: "plan", policy: PLAN_POLICY, plan: '{"goal": "Read", "steps": []}' },
  ];
  const link = async (state) => ({ state, fragment: await toFragment(state) });
  save("links.json", await Promise.all(states.map(link)));
}
