// The `gov_*` kinds of case, which are about tool policies.

export function gateKinds(api, logger) {
  const gateOf = (policies) => api.createGate({ policies, logger });
  /** `{}` has no key that tells a gate its kind. */
  const asToolPolicy = (policy) => ({ log_all_calls: true, ...policy });

  async function compare({ a, b }) {
    const { stricter, versionsDiffer, changes } = await api.compareToolPolicies(a, b);
    return { stricter, versions_differ: versionsDiffer, changes };
  }

  return {
    async gov_validate({ policy }) {
      try {
        await gateOf([asToolPolicy(policy)]);
      } catch (error) {
        if (!(error instanceof api.PolicyLoadError)) throw error;
        return { ok: false, message: error.message };
      }
      return { ok: true, policy: (await api.parseToolPolicy(policy)).fields };
    },

    gov_stricter: compare,
    gov_diff: compare,

    async gov_patterns({ policy, text }) {
      return { matches: await api.matchToolPatterns(policy, text) };
    },

    async gov_intercept({ policies, request, call_count = 0 }) {
      const call = { session_id: "case", ...request };
      const gate = await gateOf(["max_tool_calls: 1000000000000"]);
      for (let made = 0; made < call_count; made++) await gate.check(call);
      gate.reload({ policies: policies.map(asToolPolicy) });
      const { allowed, matchedRule } = await gate.check(call);
      return { allowed, check: matchedRule };
    },

    async gov_roundtrip({ policy, via }) {
      const { yaml, document } = await api.parseToolPolicy(policy);
      return { policy: (await api.parseToolPolicy(via === "yaml" ? yaml : document)).fields };
    },

    async gov_context({ context }) {
      const gate = await gateOf([asToolPolicy({})]);
      try {
        gate.session(context);
        return { ok: true };
      } catch (error) {
        if (!(error instanceof TypeError)) throw error;
        return { ok: false, message: error.message };
      }
    },

    async gov_slots({ max_concurrent, backpressure_threshold, ops }) {
      const gate = await gateOf([{ max_concurrent, backpressure_threshold }]);
      const running = [];
      /** Starts a call, which holds its slot until it is released. */
      const acquire = () =>
        new Promise((acquired, failed) => {
          const call = gate.guard("tool", async () => {
            await undefined;
            await new Promise((finish) => {
              running.push({ finish, call });
              acquired(true);
            });
          })();
          call.catch((error) =>
            error.decision?.matchedRule === "max_concurrent" ? acquired(false) : failed(error),
          );
        });
      async function release() {
        const { finish, call } = running.pop() ?? {};
        finish?.();
        await call;
        return null;
      }
      const steps = [];
      for (const op of ops) {
        const acquired = await (op === "acquire" ? acquire() : release());
        steps.push({ acquired, ...(await gate.status()).policies[1].slots });
      }
      while (running.length > 0) await release();
      return { steps };
    },
  };
}
