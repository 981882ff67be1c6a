export const MONDAY_NOON = Date.parse("2026-03-02T12:00:00Z");

export function same(actual, expected) {
  const [a, b] = [actual, expected].map((value) => JSON.stringify(value));
  if (a !== b) throw new Error(`got ${a}, not ${b}`);
}

/** The error that a promise rejects with. */
export function refusal(promise) {
  return promise.then(
    (value) => Promise.reject(new Error(`it gave ${JSON.stringify(value)}, and did not fail`)),
    (error) => error,
  );
}

/** Block YAML, with text left bare wherever a person would leave it so. */
function toYaml(value, indent = "") {
  if (typeof value !== "object") {
    return /^([a-z][\w /-]*|\d\d:\d\d)$/i.test(value) ? ` ${value}` : ` ${JSON.stringify(value)}`;
  }
  const lines = Object.entries(value).map(
    ([key, item]) =>
      `\n${indent}${Array.isArray(value) ? "-" : `${key}:`}${toYaml(item, `${indent}  `)}`,
  );
  return lines.join("");
}

/**
 * Makes a scenario that runs twice on a chain of one policy: given as an object, and as YAML.
 * `said` gives a denial's reason, or else the outcome; `heard` does so for a result.
 */
export function withPolicy(type, config, body) {
  const chain = { policies: [{ name: "it", type, config }] };
  return async (api) => {
    for (const policy of [chain, toYaml(chain)]) {
      const time = { now: MONDAY_NOON };
      const gate = await api.createGate({
        policies: [policy],
        clock: () => time.now,
        strict: true,
      });
      const callOf = (call) =>
        typeof call === "string" ? { message: call } : { message: "", ...call };
      const brief = ({ allowed, outcome, reason }) => (allowed ? outcome : reason);
      const said = async (call, expected) => same(brief(await gate.check(callOf(call))), expected);
      const heard = async (result, expected, call = "") =>
        same(brief(await gate.checkResult(callOf(call), result)), expected);
      await body({ gate, time, said, heard });
    }
  };
}
