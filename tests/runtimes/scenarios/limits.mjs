import { refusal, same, withPolicy } from "./support.mjs";

const DAY_MS = 86_400_000;
const of = (tenant) => ({ "business.tenant.id": tenant });

/** Checks a window at each `[time, whether it is open]`. */
function window(config, reason, moments) {
  return withPolicy("time-window", config, async ({ time, said, heard }) => {
    for (const [moment, isOpen] of moments) {
      time.now = Date.parse(moment);
      await said("", isOpen ? "admit" : `outside allowed window ${reason}`);
      await heard("", "admit");
    }
  });
}

export const limits = {
  "rate-limit": withPolicy(
    "rate-limit",
    { limit: 2, "window-seconds": 10 },
    async ({ time, said }) => {
      const limited = (subject) => `rate-limited: ${subject} exceeded 2 requests per 10s`;
      const ann = { user_id: "ann", session_id: "s" };
      for (const [ms, expected] of [
        [0, "admit"],
        [4000, "admit"],
        [5000, limited("user:ann")],
        // The first hit is now as old as the window, and no older.
        [1000, limited("user:ann")],
        [1, "admit"],
        [0, limited("user:ann")],
        [-60_000, limited("user:ann")],
        [64_000, "admit"],
      ]) {
        time.now += ms;
        await said(ann, expected);
      }
      for (const [call, subject] of [
        [{ session_id: "ann" }, "session:ann"],
        [{ tool_name: "tool", arguments: { user_id: "bob" } }, "anonymous"],
      ]) {
        for (const expected of ["admit", "admit", limited(subject)]) await said(call, expected);
      }
    },
  ),

  "concurrency-limit": withPolicy("concurrency-limit", { "max-concurrent": 1 }, async (it) => {
    const ann = { message: "", user_id: "ann" };
    const full = "concurrency limit: user:ann already has 1 in-flight (max 1)";
    await it.said(ann, "admit");
    await it.gate.run(ann, async () => {
      await it.said(ann, full);
      await it.said({ user_id: "bob" }, "admit");
      // Only the call that took a slot frees it.
      await it.heard("", "admit", ann);
      it.time.now += 299_999;
      await it.said(ann, full);
      it.time.now += 1;
      await it.said(ann, "admit");
    });
    await refusal(it.gate.run(ann, () => Promise.reject(new Error("failed"))));
    await it.said(ann, "admit");
  }),

  "cost-ceiling": withPolicy("cost-ceiling", { "budget-usd": 1 }, async ({ gate, time, said }) => {
    await gate.addCost("T", 0.9);
    await gate.addCost("T", -5);
    await said(of("T"), "admit");
    await gate.addCost("T", 0.3345);
    await said(of("T"), "cost ceiling reached for tenant T (spent 1.2345 of budget 1.0)");
    await said("", "admit");
    time.now += 30 * DAY_MS - 1;
    await gate.addCost(null, 1);
    await said("", "cost ceiling reached for tenant __default__ (spent 1.0000 of budget 1.0)");
    time.now += 1;
    await said(of("T"), "admit");
    await said("", "admit");
  }),

  "cost-ceiling shares a counter past 10,000 tenants": withPolicy(
    "cost-ceiling",
    { ceilingDollars: 1 },
    async ({ gate, said }) => {
      for (let tenant = 0; tenant < 10_000; tenant++) await gate.addCost(`t${tenant}`, 0.5);
      await gate.addCost("late", 2);
      await said(
        of("later"),
        "cost ceiling reached for tenant __default__ (spent 2.0000 of budget 1.0)",
      );
      await said(of("t9999"), "admit");
    },
  ),

  "cost-ceiling is off at 0": withPolicy("cost-ceiling", { "budget-usd": 0 }, async (it) => {
    await it.gate.addCost(null, 1e6);
    await it.said("", "admit");
  }),

  "output-length-zscore": withPolicy(
    "output-length-zscore",
    { "min-samples": 3 },
    async ({ heard }) => {
      for (const length of [10, 10, 10, 13]) await heard("x".repeat(length), "admit");
      await heard("x".repeat(999), "admit", { tool_name: "tool" });
      await heard("x".repeat(999), "admit", of("T"));
      const drift =
        "response length z-score 7.12 exceeds threshold 3.0 (tenant=__default__, possible drift)";
      await heard("x".repeat(20), drift);
      // The outlier was stored.
      await heard("x".repeat(20), "admit");
    },
  ),

  "time-window by default": window(
    {},
    "09:00-17:00 (UTC) on [MONDAY, TUESDAY, WEDNESDAY, THURSDAY, FRIDAY]",
    [
      ["2026-03-02T08:59:59.999Z", false],
      ["2026-03-02T09:00Z", true],
      ["2026-03-06T16:59:59.999Z", true],
      ["2026-03-06T17:00Z", false],
      ["2026-03-07T12:00Z", false],
    ],
  ),

  "time-window over midnight": window(
    { start: "22:00", end: "06:00", zone: "+05:30", days: ["friday"] },
    "22:00-06:00 (+05:30) on [FRIDAY]",
    [
      ["2026-03-06T05:59+05:30", true],
      ["2026-03-06T06:00+05:30", false],
      ["2026-03-06T22:00+05:30", true],
      ["2026-03-07T00:00+05:30", false],
    ],
  ),

  "time-window as summer time starts": window(
    { end: "17:00", zone: "America/New_York", days: ["Sunday", "SATURDAY"] },
    "09:00-17:00 (America/New_York) on [SATURDAY, SUNDAY]",
    [
      ["2026-03-07T13:00Z", false],
      ["2026-03-07T14:00Z", true],
      ["2026-03-08T13:00Z", true],
      ["2026-03-08T21:00Z", false],
    ],
  ),

  "kill-switch": withPolicy("Kill-Switch", {}, async ({ gate, said, heard }) => {
    await said("", "admit");
    await refusal(gate.killSwitch.arm(" "));
    await gate.killSwitch.arm("incident 7", "ann");
    await said("", "incident 7");
    await said({ tool_name: "tool" }, "incident 7");
    await heard("", "incident 7");
    const { reason, operator, armed_at } = (await gate.status()).kill_switch;
    same([reason, operator, armed_at], ["incident 7", "ann", "2026-03-02T12:00:00.000Z"]);
    await gate.killSwitch.disarm();
    await said("", "admit");
  }),
};
