// Answers conformance cases through the package, as docs/new-host.md asks of a driver.
// It needs no built-in module, so it runs in any runtime.

import { gateKinds } from "./gate-kinds.mjs";
import { scriptKind } from "./script-kind.mjs";

const logger = { warn() {}, error() {} };

/** Gives a function from lines of cases to lines of answers. */
export function createRunner(api) {
  const kinds = {
    ...engineKinds(api),
    ...gateKinds(api, logger),
    plan: planKind(api),
    script: scriptKind(api, logger),
  };
  async function answer(line) {
    try {
      const testCase = parseExactly(line);
      if (!Object.hasOwn(kinds, testCase.kind)) throw new Error(`unknown kind ${testCase.kind}`);
      return writeExactly(await kinds[testCase.kind](testCase));
    } catch (error) {
      return writeExactly({ failure: String(error) });
    }
  }
  return async (lines) => {
    const answers = [];
    for (const line of lines) answers.push(await answer(line));
    return answers;
  };
}

/** Integers that a double cannot hold become bigints. */
export function parseExactly(json) {
  const marked = json.replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g, (token) =>
    /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token))
      ? `{"$bigint":"${token}"}`
      : token,
  );
  return JSON.parse(marked, (_, value) => (value?.$bigint ? BigInt(value.$bigint) : value));
}

function writeExactly(value) {
  const mark = (_, part) => (typeof part === "bigint" ? { $bigint: String(part) } : part);
  return JSON.stringify(value, mark).replace(/\{"\$bigint":"(-?\d+)"\}/g, "$1");
}

/** The options of the engine that a case is about. Only a `file` case needs its suite. */
export function engineOptions(testCase, suite) {
  const { policies = [], files, file, backends = [], strategy, strict } = testCase;
  const { lock_root: lockRoot, ascii_patterns: asciiPatterns } = testCase;
  return {
    policies: file ? [{ file, content: suite.policies[file] }] : policies,
    ...(files && { files }),
    strategy,
    strict,
    lockRoot,
    asciiPatterns,
    backends: backends.map(({ name, result, fall_through }) => ({
      name,
      fallThrough: fall_through,
      evaluate() {
        if (result === "error" || result === "throw") throw new Error("the test backend failed");
        return result;
      },
    })),
    logger,
  };
}

function engineKinds(api) {
  let last;

  /** Consecutive cases with the same setup share an engine. */
  async function engineFor(testCase) {
    const options = engineOptions(testCase);
    const setup = JSON.stringify([options, testCase.backends]);
    if (last?.setup !== setup) {
      const engine = await api.createEngine(options);
      last?.engine.dispose();
      last = { setup, engine };
    }
    return last.engine;
  }

  async function decide(testCase) {
    try {
      const engine = await engineFor(testCase);
      const { matchedRule, policyName, ...decision } = engine.evaluate(testCase.context);
      const audit = engine.auditLog().at(-1);
      return { ...decision, matched_rule: matchedRule, policy_name: policyName, audit };
    } catch (error) {
      return { load_error: refusal(api, error) };
    }
  }

  return {
    flat: decide,
    scoped: decide,

    async load({ policy }) {
      try {
        await engineFor({ policies: [policy] });
      } catch (error) {
        return { ok: false, message: refusal(api, error) };
      }
      return { ok: true, document: (await api.parsePolicy(policy)).documents[0] };
    },

    async merge({ policies, ...setup }) {
      const folder = (depth) => "sub/".repeat(depth);
      const files = policies.map((policy, depth) => [`${folder(depth)}governance.yaml`, policy]);
      const engine = await engineFor({ ...setup, files: Object.fromEntries(files) });
      const inspection = engine.inspect(`${folder(policies.length - 1)}file`);
      const rules = inspection.rules.map(({ policyName, ...rule }) => ({
        ...rule,
        policy_name: policyName,
      }));
      return { files: inspection.files, rules };
    },

    async discover({ path, ...setup }) {
      const engine = await engineFor(setup);
      try {
        return { chain: engine.inspect(path).files };
      } catch (error) {
        if (error.name !== "Error" || error.cause) throw error;
        return { chain: [], message: error.message };
      }
    },

    async conflict({ strategy, candidates }) {
      const renamed = candidates.map(({ rule_name, ...rest }) => ({
        ruleName: rule_name,
        ...rest,
      }));
      try {
        const resolution = await api.resolveConflict({ strategy, candidates: renamed });
        return {
          error: false,
          winner: resolution.winner.ruleName,
          candidates_evaluated: resolution.candidatesEvaluated,
          conflict_detected: resolution.conflictDetected,
          has_trace: resolution.trace.length > 0,
        };
      } catch (error) {
        if (!(error instanceof TypeError)) throw error;
        return { error: true, message: error.message };
      }
    },
  };
}

function planKind(api) {
  return async ({ policy, plan }) => {
    try {
      const { ok, violations } = await api.verifyPlan({ policy, plan, onDiagnostic() {} });
      return { parse_error: false, ok, violations };
    } catch (error) {
      return { parse_error: true, message: refusal(api, error) };
    }
  };
}

/** The message of an error that blames a file. Any other is thrown on. */
function refusal(api, error) {
  if (!(error instanceof api.PolicyLoadError) || error.diagnostics.length === 0) throw error;
  return error.message;
}
