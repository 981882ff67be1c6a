import type { Example } from "../state.ts";

const call = (context: object) => JSON.stringify(context, null, 2);

export const decideExamples: [Example<"decide">, ...Example<"decide">[]] = [
  {
    title: "Refunds",
    hint: "Change the amount to `40`, or the tool to `shell`.",
    inputs: {
      policy: `name: support-agent
rules:
  - name: no-shell
    priority: 20
    condition: { field: tool_name, operator: in, value: [shell, exec] }
    action: deny
    message: Support agents do not run commands
  - name: large-refund
    priority: 10
    condition:
      all:
        - { field: tool_name, operator: eq, value: refund }
        - { field: arguments.amount, operator: gt, value: 200 }
    action: review
    message: A refund above 200 needs a person's approval
  - name: support-tools
    condition: { field: tool_name, operator: in, value: [search, refund] }
    action: allow
defaults: { action: deny }
`,
      context: call({ tool_name: "refund", arguments: { order: "A-1042", amount: 950 } }),
    },
  },
  {
    title: "Rules that protect nothing",
    hint: "It loads cleanly, and lets anyone drop a table. The marks say why.",
    inputs: {
      policy: `name: database
rules:
  - name: database-tools
    priority: 10
    condition: { field: tool_name, operator: in, value: [query, drop_table] }
    action: allow
  - name: never-drop
    condition: { field: tool_name, operator: eq, value: drop_table }
    action: deny
  - name: admins-only
    priority: 20
    condition: { field: role, operator: ne, value: admin }
    action: deny
  - name: no-shell
    priority: 30
    condition: { field: toolname, operator: eq, value: shell }
    action: deny
defaults: { action: allow }
`,
      context: call({ tool_name: "drop_table", arguments: { table: "customers" } }),
    },
  },
  {
    title: "Stay in the project",
    hint: "`within` resolves `..` before it compares.",
    inputs: {
      policy: `name: coding-agent
rules:
  - name: stay-in-the-project
    condition:
      all:
        - { field: tool_name, operator: eq, value: write_file }
        - not: { field: arguments.path, operator: within, value: /srv/app }
    action: deny
    message: Write only under /srv/app
defaults: { action: allow }
`,
      context: call({ tool_name: "write_file", arguments: { path: "/srv/app/../../etc/hosts" } }),
    },
  },
  {
    title: "Two rules disagree",
    hint: "Both rules hold. Change the strategy to see the other win.",
    inputs: {
      strategy: "deny_overrides",
      policy: `name: releases
rules:
  - name: release-bot
    priority: 10
    condition: { field: agent_id, operator: eq, value: release-bot }
    action: allow
  - name: production-freeze
    condition: { field: arguments.target, operator: eq, value: production }
    action: deny
    message: Production is frozen
defaults: { action: deny }
`,
      context: call({
        agent_id: "release-bot",
        tool_name: "deploy",
        arguments: { target: "production" },
      }),
    },
  },
  {
    title: "A tool policy",
    hint: "The short form, decided by a gate. Try the path `notes.md`.",
    inputs: {
      policy: `name: researcher
allowed_tools: [search, read_file]
blocked_patterns:
  - { pattern: "*.env", type: glob }
  - { pattern: id_rsa, type: substring }
`,
      context: call({ tool_name: "read_file", arguments: { path: "deploy/.env" } }),
    },
  },
  {
    title: "A chain that redacts",
    hint: "A gate runs each policy in turn. Add `DROP TABLE` to the message.",
    inputs: {
      policy: `policies:
  - name: hide-pii
    type: pii-redaction
  - name: no-sql
    type: deny-list
    config: { phrases: [DROP TABLE] }
  - name: keep-it-short
    type: message-length
    config: { max-chars: 2000 }
`,
      context: call({ user_id: "u-7", message: "Send the invoice to mira@example.org" }),
    },
  },
];
