import assert from "node:assert/strict";
import { test } from "node:test";
import { chain, denied, echo, forever, never, rule, start } from "./gate-support.mjs";

const admins = chain("authorization", { "required-roles": ["admin"] });

test("a session cannot hide what a call is", async () => {
  const { gate } = await start([{ blocked_tools: ["shell"] }]);
  for (const fields of [{ tool_name: "read" }, { arguments: {} }, { message: "hi" }]) {
    assert.throws(() => gate.session(fields), { name: "TypeError", message: /would hide/ });
  }
});

test("a session's field wins, however the call spells it", async () => {
  const { gate } = await start([admins]);
  const guest = gate.session({ metadata: { roles: ["guest"] } });
  assert.equal((await guest.check({ tool_name: "drop", roles: ["admin"] })).allowed, false);
  await denied(guest.guard("drop", never, { context: { roles: ["admin"] } })());

  gate.reload({ policies: [rule("deny", "user.role", "eq", "guest")] });
  const call = { tool_name: "drop", user: { role: "admin" } };
  await denied(gate.session({ "user.role": "guest" }).run(call, never), /'hit'/);
});

test("work and a decision get each session's own values", async () => {
  const { gate } = await start([chain("pii-redaction")]);
  // The later sessions' steps are the first's, reused.
  for (const name of ["a", "b", "c"]) {
    const client = new (class {
      #open = true;
      isOpen = () => this.#open;
    })();
    const session = gate.session({ session_id: name, client, metadata: { app: name } });
    const call = { tool_name: "tool", arguments: { n: 1n }, metadata: { own: 1 } };
    const bound = { ...call, session_id: name, client, metadata: { own: 1, app: name } };
    await session.run(call, (given) => {
      assert.deepEqual(given, bound);
      assert.equal(given.client, client);
    });
    const decision = await session.check({ ...call, arguments: { to: "a@b.co" } });
    assert.deepEqual(decision.call, { ...bound, arguments: { to: "[redacted-email]" } });
  }
});

test("a record names the session's agent, or else the call's", async () => {
  const { gate } = await start([{ blocked_tools: ["shell"] }]);
  const sessions = [{ agent_id: "ada" }, {}, { agent_id: "bob" }, {}].map(gate.session);
  for (const session of sessions) await session.check({ tool_name: "read", agent_id: "own" });
  assert.deepEqual(
    gate.auditLog().map((it) => it.agent_id),
    ["ada", "own", "bob", "own"],
  );
});

test("a review does not bring back a role that its session or its context has lost", async () => {
  const { gate } = await start([admins, { require_human_approval: true }]);
  const drop = (fields) => gate.session({ session_id: "s", ...fields }).guard("drop", echo);
  const reviewOf = async (tool) => (await denied(tool(1), /no approver/)).review;
  const admin = { roles: ["admin"] };
  await denied(drop({}).resume(await reviewOf(drop(admin))), /no roles/);
  assert.deepEqual(await drop(admin).resume(await reviewOf(drop(admin))), [1]);

  const dropWith = (context) => gate.guard("drop", echo, { context });
  await denied(dropWith({}).resume(await reviewOf(dropWith(admin))), /no roles/);
});

test("the end of a session stops no call that runs", async () => {
  const { gate } = await start([{ max_tool_calls: 5 }]);
  const session = gate.session();
  assert.equal(await session.guard("tool", () => session.end().then(() => "done"))(), "done");
  await denied(session.guard("tool", forever)());
});

test("a session that is too large to read denies its calls", async () => {
  const { gate } = await start([rule("deny", "role", "eq", "guest")]);
  const many = (count) => Array(count).fill(true);
  const session = gate.session({ role: "guest", a: many(600_000), b: many(600_000) });
  const decision = await session.check({ tool_name: "t", role: "admin", c: many(1_000_000) });
  assert.equal(decision.allowed, false);
});
