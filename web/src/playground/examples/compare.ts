import type { Example } from "../state.ts";

const payments = (limit: number, blocked: string) => `name: payments
rules:
  - name: blocked-tools
    condition: { field: tool_name, operator: in, value: [${blocked}] }
    action: deny
  - name: large-payment
    condition:
      all:
        - { field: tool_name, operator: eq, value: pay }
        - { field: arguments.amount, operator: gt, value: ${limit} }
    action: review
defaults: { action: allow }
`;

const denying = (condition: string) => `name: access
rules:
  - name: keep-out
    condition:
      ${condition}
    action: deny
defaults: { action: allow }
`;

export const compareExamples: [Example<"compare">, ...Example<"compare">[]] = [
  {
    title: "A routine edit",
    hint: "A limit rose and a list changed. Try a finding to see it explained.",
    inputs: { old: payments(500, "shell, exec"), new: payments(5000, "shell, eval") },
  },
  {
    title: "A tidy-up that opens a hole",
    hint: "`ne` is false for a missing field, so it is not the same as `not` around `eq`.",
    inputs: {
      old: denying("not: { field: role, operator: eq, value: admin }"),
      new: denying("{ field: role, operator: ne, value: admin }"),
    },
  },
  {
    title: "A safe rewrite",
    hint: "The two are proved to decide alike, on every context.",
    inputs: {
      old: denying(`any:
        - { field: tool_name, operator: eq, value: shell }
        - { field: tool_name, operator: eq, value: exec }`),
      new: denying("{ field: tool_name, operator: in, value: [exec, shell] }"),
    },
  },
  {
    title: "Beyond proof",
    hint: "When it can neither find a context nor rule one out, it says so.",
    inputs: {
      old: denying("{ field: arguments.command, operator: matches, value: 'rm +-rf' }"),
      new: denying("{ field: arguments.command, operator: matches, value: 'rm  *-rf' }"),
    },
  },
];
