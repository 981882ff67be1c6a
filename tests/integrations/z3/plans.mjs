// Random plans about numbers. A number is kept as text, so that no digit is lost.

const NAMES = ["a", "b", "c", "cash"];
const OPERATORS = ["<=", "<=", "<", ">=", ">=", ">", "==", "!=", "!="];
const SYMBOLS = { LE: "<=", LT: "<", GE: ">=", GT: ">", EQ: "==" };
/** Each plan draws on one of these, so that its numbers meet or nearly meet. */
const SCALES = [
  ["0", "1", "2", "3"],
  ["-1", "-0.5", "0", "0.5"],
  ["0.1", "0.2", "0.3", "0.30000000000000004"],
  ["1", "9007199254740992", "9007199254740993", "18446744073709551617"],
  ["-1e30", "1e-30", "2e-30", "1e30"],
];

/** The same throws on every run. `GATELATCH_SEED` asks for others. */
export function dice() {
  let state = BigInt(process.env.GATELATCH_SEED ?? 2026);
  const below = (end) => {
    state = BigInt.asUintN(64, state * 6364136223846793005n + 1n);
    return Number(state >> 33n) % end;
  };
  return { below, pick: (items) => items[below(items.length)] };
}

/**
 * `shape` is "chain" (nested guards around one payment), "rebinding" (the same, with names bound
 * again on the way) or "tree" (anything).
 */
export function generate({ below, pick }, shape, sum) {
  const numbers = pick(SCALES);
  const names = NAMES.slice(below(3));
  const operand = () => (below(2) ? `@${pick(names)}` : pick(numbers));
  const guard = () => [`@${pick(names)}`, pick(OPERATORS), operand()];
  const pay = () => ({ pay: below(4) ? `@${pick(names)}` : pick(numbers) });
  const rebind = () => ({ bind: pick(NAMES.slice(0, 3)) });

  function chain(depth) {
    const before = shape === "rebinding" && below(3) === 0 ? [rebind()] : [];
    if (depth === 0) return [...before, pay()];
    const inner = chain(depth - 1);
    return [...before, { guard: guard(), arms: below(2) ? [inner, []] : [[], inner] }];
  }
  const tree = (depth) =>
    Array.from({ length: 1 + below(2) }, () =>
      depth > 0 && below(4)
        ? { guard: guard(), arms: [tree(depth - 1), below(2) ? tree(depth - 1) : []] }
        : pick([pay, pay, pay, rebind])(),
    );

  const op = pick(sum ? ["LE", "LT"] : Object.keys(SYMBOLS));
  const bound = below(3) ? pick(numbers) : "@cash";
  const body = shape === "tree" ? tree(3) : chain(1 + below(6));
  const steps = [...NAMES.map((bind) => ({ bind })), ...body];
  return { steps, operator: SYMBOLS[op], bound, sum, ...documents(steps, op, bound, sum) };
}

function documents(steps, op, bound, sum) {
  const bare = (operand) => (operand.startsWith("@") ? operand : `#${operand}`);
  const text = (value) => JSON.stringify(value).replace(/"#([^"]+)"/g, "$1");
  const step = ({ bind, pay, guard, arms }) => {
    if (bind) return { label: "ask", toolName: "ask", resultBinding: bind };
    if (pay) return { label: "pay", toolName: "pay", arguments: { n: bare(pay) } };
    const [then, otherwise] = arms.map((arm) => arm.map(step));
    return { label: "if", condition: guard.join(" "), then, otherwise };
  };
  const limit = bound === "@cash" ? { ref: "cash", from: "ask" } : { value: bare(bound) };
  return {
    plan: text({ goal: "g", steps: steps.map(step) }),
    policy: text({
      name: "p",
      allowedTools: ["ask", "pay"],
      controlFlow: "BRANCHING",
      guardFacts: true,
      numericInvariants: [{ toolName: "pay", argName: "n", op, bound: limit, sum }],
    }),
  };
}
