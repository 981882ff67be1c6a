// Seeded policies in the TypeScript SDK's two forms, and contexts for them. A field keeps to the
// type that its conditions expect, since the SDK converts types and Gatelatch does not.

const TEXTS = ["read", "Read", "a or b", "x and y", "a == b", "(é)", "not"];
const NUMBERS = [0, 1, 2, 2.5, 10];
const FLAGS = [true, false, 0, 1, "", "no", "false", null, [], {}];

export function generator(seed) {
  let state = seed;
  const below = (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
  const pick = (items) => items[below(items.length)];
  const several = (most, make) => Array.from({ length: 1 + below(most) }, (_, at) => make(at));
  const maybe = (key, items) => (below(4) > 0 ? { [key]: pick(items) } : {});

  const textField = () => pick(["tool_name", "agent.role"]);
  const numberField = () => pick(["amount", "agent.ring"]);
  const flagField = () => pick(["urgent", "agent.verified"]);
  const quoted = () => pick(["'_'", '"_"']).replace("_", pick(TEXTS));
  const sign = (signs) => pick([" _ ", "_"]).replace("_", pick(signs));
  const among = (item) => ` ${pick(["in", "not in"])} [${several(3, item).join(", ")}]`;
  const comparisons = [
    () => textField() + sign(["==", "!="]) + quoted(),
    () => textField() + among(quoted),
    () => numberField() + sign(["==", "!=", "<", "<=", ">", ">="]) + pick(NUMBERS),
    () => numberField() + among(() => pick(NUMBERS)),
    () => flagField() + sign(["=="]) + pick([true, false]),
    flagField,
  ];
  const condition = () =>
    several(2, () => several(3, () => pick(comparisons)()).join(" and ")).join(" or ");

  return {
    textPolicy: () => ({
      name: "generated",
      ...maybe("default_action", ["allow", "deny"]),
      rules: several(5, (at) => ({
        name: `r${at}`,
        ruleAction: pick(["allow", "deny", "warn", "log", "require_approval"]),
        ...(below(20) > 0 && { condition: condition() }),
        ...maybe("priority", [-1, 0, 5, 10]),
        ...maybe("enabled", [true, true, true, false]),
      })),
    }),
    effectRules: () =>
      several(6, () => ({
        action: pick(["*", "db.*", "db.read", "shell"]),
        effect: pick(["allow", "deny", "review"]),
        ...maybe("conditions", [
          { tool_name: pick(TEXTS) },
          { amount: pick(NUMBERS), urgent: true },
          {},
        ]),
      })),
    action: () => pick(["db.read", "db.write.all", "dbx", "shell", "shell.run"]),
    context: () => ({
      ...maybe("tool_name", [...TEXTS, null]),
      ...maybe("amount", NUMBERS),
      ...maybe("urgent", FLAGS),
      ...maybe("agent", [
        { ...maybe("role", TEXTS), ...maybe("ring", NUMBERS), ...maybe("verified", FLAGS) },
      ]),
    }),
  };
}
