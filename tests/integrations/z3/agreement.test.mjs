// The core's verdicts on numeric invariants, against Z3's.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { createPlanner } from "gatelatch";
import { init, killThreads } from "z3-solver";
import { breaches, real } from "./encode.mjs";
import { dice, generate } from "./plans.mjs";

const z3 = await init();
after(() => killThreads(z3.em));
const context = new z3.Context("test");

async function solve(script) {
  const solver = new context.Solver("QF_LRA");
  solver.fromString(script);
  const answer = await solver.check();
  solver.release();
  return answer;
}

/** With these values, the guards hold and the claim does not. `n` is a literal amount. */
async function assertRefutes(counterexample, { script, terms, pay }, bound, about) {
  for (const operand of [pay, bound].filter((operand) => operand.startsWith("@"))) {
    assert.ok(operand.slice(1) in counterexample, `no value for ${operand} ${about}`);
  }
  const pins = Object.entries(counterexample).map(
    ([name, value]) => `(assert (= ${name === "n" ? real(pay) : terms[name]} ${real(value)}))`,
  );
  const answer = await solve([script, ...pins].join("\n"));
  assert.equal(answer, "sat", `${JSON.stringify(counterexample)} refutes nothing ${about}`);
}

for (const [shape, sum, plans] of [
  ["chain", false, 400],
  ["rebinding", false, 200],
  ["tree", false, 60],
  ["tree", true, 120],
]) {
  test(`${plans} plans of shape ${shape}${sum ? ", with sums" : ""}`, async (t) => {
    const random = dice();
    const counts = { proved: 0, refused: 0, counterexamples: 0, unreachable: 0, missed: 0 };
    for (let made = 0; made < plans; made++) {
      const generated = generate(random, shape, sum);
      const { policy, plan, bound } = generated;
      const planner = await createPlanner({ policy });
      const obligations = planner.obligations(plan);
      const violations = [...(await planner.verify(plan)).violations];
      const exact = breaches(generated);
      assert.deepEqual(
        obligations.map(({ step }) => step),
        [...exact.keys()],
      );
      assert.equal(violations.length, obligations.filter(({ proved }) => !proved).length);

      for (const { step, proved, smtlib } of obligations) {
        const about = `at ${step}\n${policy}\n${plan}\n${smtlib}`;
        const expected = proved ? "unsat" : "sat";
        counts[proved ? "proved" : "refused"]++;
        assert.equal(await solve(smtlib), expected, `the exported script ${about}`);
        const breach = exact.get(step);
        const truth = await solve(breach.script);
        if (proved) {
          assert.equal(truth, "unsat", `a false proof ${about}`);
          continue;
        }
        const { counterexample } = violations.shift();
        if (truth === "sat") {
          if (shape !== "chain") continue;
          await assertRefutes(counterexample, breach, bound, about);
          counts.counterexamples++;
        } else if ((await solve(breach.reach)) === "unsat") {
          // The core reads only the guards that bear on a payment, so it can miss that none runs.
          counts.unreachable++;
        } else {
          // It also keeps only a summary of a branch that has ended.
          assert.equal(shape, "tree", `a missed proof ${about}`);
          counts.missed++;
        }
      }
    }
    t.diagnostic(JSON.stringify(counts));
    assert.ok(Math.min(counts.proved, counts.refused) > plans / 5);
    assert.ok(counts.missed < counts.proved / 2);
  });
}
