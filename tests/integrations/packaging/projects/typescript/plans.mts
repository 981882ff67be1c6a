import {
  createPlanner,
  defineTool,
  derivePlanPolicy,
  type PlanVerifier,
  planAndRun,
  runPlan,
  verifyPlan,
} from "gatelatch";

const parameters = {
  type: "object",
  properties: {
    to: { type: "array", items: { type: "string" } },
    body: { type: "string" },
    urgency: { enum: ["low", "high"] },
  },
  required: ["to", "body"],
} as const;

const read_inbox = () => "mail";

const send_email = defineTool({
  parameters,
  forbiddenSources: { body: ["read_inbox"] },
  run({ to, body, urgency }, { signal }) {
    // @ts-expect-error: it is not required.
    urgency.length;
    // @ts-expect-error: it is text.
    body.toFixed();
    return signal.aborted || urgency === "low" ? [] : to.map((name) => name.trim() + body);
  },
});

// @ts-expect-error: a misspelt parameter.
defineTool({ parameters, forbiddenSources: { to: [], bdy: ["read_inbox"] }, run() {} });
// @ts-expect-error: the same in `run`.
defineTool({ parameters, run: ({ bdy }) => bdy });

declare const standard: {
  "~standard": {
    types?: { input: { usd: number } };
    jsonSchema: { input(options: { target: string }): Record<string, unknown> };
  };
};
defineTool({
  parameters: standard,
  forbiddenSources: { usd: [] },
  run: ({ usd }) => usd.toFixed(),
});
// @ts-expect-error: a misspelt parameter of a Standard JSON Schema.
defineTool({ parameters: standard, forbiddenSources: { eur: [] }, run() {} });

const tools = { read_inbox, send_email };
const short: PlanVerifier = {
  name: "short",
  verify: ({ plan }) => (plan.steps.length > 9 ? [{ message: "too long" }] : []),
};

export async function declared(): Promise<void> {
  // @ts-expect-error: send_email names a source that is not among the tools.
  await derivePlanPolicy({ raed_inbox: read_inbox, send_email });
  await derivePlanPolicy({
    read_inbox,
    send: defineTool({ parameters, forbiddenSources: { body: ["read_inbox"] }, run() {} }),
    all: defineTool({ parameters, forbiddenSources: { "*": ["read_inbox"] }, run() {} }),
    echo: ({ text }) => text,
    count: defineTool({
      parameters: { properties: { n: { type: "integer" } }, required: ["n"] },
      sanitizes: ["read_inbox"],
      run: ({ n }) => n + 1,
    }),
  });
  await derivePlanPolicy({
    read_inbox,
    // @ts-expect-error: a misspelt source.
    send: defineTool({ parameters, forbiddenSources: { body: ["raed_inbox"] }, run() {} }),
  });
  await planAndRun({ goal: "greet", tools, verifiers: [short], model: ({ prompt }) => prompt });
}

export async function run(policy: string, plan: string): Promise<void> {
  const verdict = await verifyPlan({ policy, plan, tools });
  // @ts-expect-error: it may be a refusal.
  await runPlan(verdict, { tools });
  // @ts-expect-error: a verified plan cannot be written by hand.
  await runPlan({ ok: true, violations: [] }, { tools });
  if (verdict.ok) await runPlan(verdict, { tools });

  const partial = await verifyPlan({ policy, plan, only: ["taint"] });
  // @ts-expect-error: some verifiers were left out.
  if (partial.ok) await runPlan(partial, { tools });

  const again = await (await createPlanner({ tools })).verify(plan);
  if (again.ok) await runPlan(again, { tools });
}
