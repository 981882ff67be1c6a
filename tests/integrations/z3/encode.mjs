// A generated plan's exact meaning in SMT-LIB, written without the core.

export function real(decimal) {
  const [, sign, whole, fraction = "", exponent = "0"] =
    /^(-?)(\d+)(?:\.(\d+))?(?:e([+-]?\d+))?$/.exec(decimal);
  const shift = BigInt(exponent) - BigInt(fraction.length);
  const [up, down] = shift < 0n ? [1n, 10n ** -shift] : [10n ** shift, 1n];
  const size = `(/ ${BigInt(whole + fraction) * up}.0 ${down}.0)`;
  return sign ? `(- ${size})` : size;
}

const compare = (left, operator, right) =>
  `(${{ "==": "=", "!=": "distinct" }[operator] ?? operator} ${left} ${right})`;

/**
 * For each payment, by its path: `reach` is satisfiable if some run gets there, and `script` if one
 * breaks the invariant there. `terms` has what each name then stands for.
 */
export function breaches({ steps, operator, bound, sum }) {
  const found = new Map();
  const lines = [];
  const fresh = (value) => {
    const name = `v${lines.length}`;
    lines.push(value ? `(define-fun ${name} () Real ${value})` : `(declare-const ${name} Real)`);
    return name;
  };

  function walk(steps, list, guards, before) {
    const terms = { ...before };
    const term = (operand) => (operand.startsWith("@") ? terms[operand.slice(1)] : real(operand));
    for (const [at, { bind, pay, guard, arms }] of steps.entries()) {
      const path = `${list}[${at}]`;
      if (bind) terms[bind] = fresh();
      else if (pay) {
        terms.total = fresh(`(+ ${terms.total} ${term(pay)})`);
        const claim = compare(sum ? terms.total : term(pay), operator, term(bound));
        const reach = [...lines, ...guards.map((fact) => `(assert ${fact})`)].join("\n");
        const script = `${reach}\n(assert (not ${claim}))`;
        found.set(path, { reach, script, terms: { ...terms }, pay });
      } else {
        const holds = compare(term(guard[0]), guard[1], term(guard[2]));
        const yes = walk(arms[0], `${path}.then`, [...guards, holds], terms);
        const no = walk(arms[1], `${path}.otherwise`, [...guards, `(not ${holds})`], terms);
        for (const name of Object.keys(terms)) {
          const isSame = yes[name] === no[name];
          terms[name] = isSame ? yes[name] : fresh(`(ite ${holds} ${yes[name]} ${no[name]})`);
        }
      }
    }
    return terms;
  }
  walk(steps, "steps", [], { total: "0.0" });
  return found;
}
