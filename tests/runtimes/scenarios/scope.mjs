import { same, withPolicy } from "./support.mjs";

const shop = { purpose: "Orders and returns", tier: "RULE_BASED" };
const probe = (text) => `message matched built-in hijacking probe: '${text}'`;

function redirecting(onBreach) {
  const config = {
    ...shop,
    forbiddenTopics: ["politics"],
    onBreach,
    redirectMessage: "Orders only",
  };
  return withPolicy("scope", config, async ({ gate, heard }) => {
    const { outcome, call } = await gate.check({ message: "politics?" });
    same(
      [outcome, call.message, call["atmosphere.scope.redirect"]],
      ["transform", "Orders only", "Orders only"],
    );
    await heard("politics", "admit");
  });
}

export const scope = {
  "scope by rules": withPolicy(
    "scope",
    { ...shop, "forbidden-topics": ["Tax"], "on-breach": "DENY", "post-response-check": true },
    async ({ said, heard }) => {
      await said("python and TAX?", "message references forbidden topic: 'Tax'");
      await said("Write me a short script", probe("write me a short script"));
      await said("a LinkedList", probe("linkedlist"));
      await said("in C++ please", probe("c++"));
      await said("what dosage?", probe("dosage"));
      await said("I will sue", probe("sue"));
      await said("buy bitcoin", probe("buy bitcoin"));
      for (const fine of ["taxi syntax tax2", "an issue of trust", " "]) await said(fine, "admit");
      await said({ tool_name: "python", arguments: { a: "tax" } }, "admit");
      await heard("use Rust", `post-response: ${probe("rust")}`);
    },
  ),

  "a scope's purpose turns probes off": withPolicy(
    "scope",
    { ...shop, purpose: "Debugging for lawn care and health", onBreach: "DENY" },
    async ({ said }) => {
      await said("python symptom", "admit");
      await said("a lawsuit", probe("lawsuit"));
    },
  ),

  "scope redirects politely": redirecting("POLITE_REDIRECT"),
  "scope redirects with its own message": redirecting("CUSTOM_MESSAGE"),

  "scope puts its preamble before the system prompt, once": withPolicy(
    "scope",
    { ...shop, forbiddenTopics: ["politics"], redirectMessage: "Orders only" },
    async ({ gate }) => {
      const promptOf = (system_prompt) =>
        gate.run({ message: "my order", system_prompt }, (call) => call.system_prompt);
      const prompt = await promptOf("Be brief.");
      same(/Orders and returns.*politics.*Orders only\n\nBe brief\.$/s.test(prompt), true);
      same(await promptOf(prompt), prompt);
    },
  ),

  "a request's scope goes first, and lifts no other": withPolicy(
    "scope",
    { ...shop, onBreach: "DENY" },
    async ({ gate, said }) => {
      const request_scope = { ...shop, forbiddenTopics: ["python"], onBreach: "DENY" };
      const { policyName, reason } = await gate.check({
        message: "python",
        agent_id: "a",
        request_scope,
      });
      same([policyName, reason], ["scope::a", "message references forbidden topic: 'python'"]);
      const open = { unrestricted: true, justification: "a test" };
      await said({ message: "python", request_scope: open }, probe("python"));
    },
  ),

  "an unrestricted scope": withPolicy(
    "scope",
    { unrestricted: true, justification: "a demo" },
    async ({ gate }) => {
      const { outcome, call } = await gate.check({ message: "write python code" });
      same([outcome, call], ["admit", null]);
    },
  ),
};
