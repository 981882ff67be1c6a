// `gatelatch/z3`, on the real solver.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { createPlanner, verifyPlan } from "gatelatch";
import { z3Verifier } from "gatelatch/z3";
import { init, killThreads } from "z3-solver";
import { dice, generate } from "./plans.mjs";

const z3 = await init();
after(() => killThreads(z3.em));
const verifier = z3Verifier({ z3 });

const policy = {
  name: "p",
  allowedTools: ["ask", "pay"],
  numericInvariants: [
    { toolName: "pay", argName: "n", op: "LE", bound: { ref: "x", from: "ask" } },
  ],
};
const paying = (n, name = "x") => ({
  goal: "g",
  steps: [
    { label: "ask", toolName: "ask", resultBinding: name },
    { label: "pay", toolName: "pay", arguments: { n } },
  ],
});

/** The categories of the violations, when Z3 is given `smtlib` for each script. */
async function withScript(smtlib, inner = verifier) {
  const verify = ({ obligations }) =>
    inner.verify({ obligations: () => obligations().map((it) => ({ ...it, smtlib })) });
  const verifiers = [{ name: "z3", verify }];
  const { violations } = await verifyPlan({ policy, plan: paying("@x"), verifiers });
  return violations.map(({ category, path, message }) => `${category} ${path} ${message}`).join();
}

test("Z3 changes no verdict, also on plans that are verified at once", async () => {
  const random = dice();
  const plans = Array.from({ length: 40 }, (_, at) => generate(random, "chain", at % 2 === 0));
  const all = (verifiers) =>
    Promise.all(
      plans.map(async ({ policy, plan }) => {
        const { ok, violations } = await verifyPlan({ policy, plan, verifiers });
        // Where the core has no proof, Z3's verifier says so too.
        return { ok, violations: violations.filter((it) => !it.message.endsWith("has no proof")) };
      }),
    );
  const alone = await all([]);
  assert.deepEqual(await all([verifier]), alone);
  assert.ok(alone.some(({ ok }) => ok) && alone.some(({ ok }) => !ok));
});

test("a wrong proof is a violation", async () => {
  assert.match(await withScript("(declare-const x Real) (assert (> x 1))"), /^z3 pay\.n .*: sat$/);
});

test("a script that Z3 cannot read is a violation, and spoils no later check", async () => {
  assert.match(await withScript("(assert false) (assert nonsense)"), /^z3 pay\.n .*nonsense/s);
  assert.equal(await withScript("(assert false)"), "");
});

test("running out of time is a violation", async () => {
  const pigeons = Array.from({ length: 16 }, (_, at) => `p${at}`);
  const holes = (pigeon) => pigeons.slice(1).map((_, hole) => `(= ${pigeon} ${hole}.0)`);
  const script = [
    ...pigeons.map((it) => `(declare-const ${it} Real) (assert (or ${holes(it).join(" ")}))`),
    `(assert (distinct ${pigeons.join(" ")}))`,
  ];
  assert.match(await withScript(script.join(""), z3Verifier({ z3, timeoutMs: 50 })), /: unknown$/);
});

test("no name can break out of its script", async () => {
  for (const name of [
    "x| Real)(assert false)(declare-const |y",
    "x\n(assert false)",
    "\\é",
    "and",
  ]) {
    const [invariant] = policy.numericInvariants;
    const numericInvariants = [{ ...invariant, bound: { ref: name, from: "ask" } }];
    const planner = await createPlanner({ policy: { ...policy, numericInvariants } });
    for (const n of [`@${name}`, 1]) {
      const [obligation] = planner.obligations(paying(n, name));
      const doubts = await verifier.verify({
        obligations: () => [{ ...obligation, proved: true }],
      });
      const answers = doubts.map(({ message }) => message.split(": ").at(-1));
      assert.deepEqual(answers, n === 1 ? ["sat"] : [], obligation.smtlib);
    }
  }
});

test("wrong options are refused", () => {
  assert.throws(() => z3Verifier({ z3: Promise.resolve(z3) }), /await init\(\)/);
  assert.throws(() => z3Verifier({}), /await init\(\)/);
  assert.throws(() => z3Verifier({ z3, timeoutMs: 0 }), /timeoutMs/);
  assert.throws(() => z3Verifier({ z3, timeout: 1 }), /unknown key/);
});
