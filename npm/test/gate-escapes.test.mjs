// Ways in which a call, a limit or a record could slip past the gate.
import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { Worker } from "node:worker_threads";
import { openAuditFile } from "gatelatch";
import {
  chain,
  deferred,
  denied,
  echo,
  forever,
  never,
  rule,
  start,
  turn,
} from "./gate-support.mjs";

async function auditFile(t) {
  const folder = mkdtempSync(join(tmpdir(), "gatelatch-"));
  const path = join(folder, "audit.jsonl");
  const file = await openAuditFile(path);
  t.after(() => {
    file.close();
    rmSync(folder, { recursive: true });
  });
  return { file, path };
}

/** A store in a map, which runs `before` ahead of each update. */
function storeWith(before) {
  const entries = new Map();
  return {
    async update(keys, change) {
      await before();
      for (const { key, value } of change(keys.map((key) => entries.get(key))))
        entries.set(key, value);
    },
  };
}

test("further parameters do not hide the first from a rule", async () => {
  const { gate } = await start([rule("deny", "arguments.usd", "gt", 100)]);
  for (const more of [[], [undefined], [0, []], [{ usd: 1 }]]) {
    await denied(gate.guard("pay", never)({ usd: 500 }, ...more));
    assert.deepEqual(await gate.guard("pay", echo)({ usd: 5 }, ...more), [{ usd: 5 }, ...more]);
  }
});

test("a call of any depth or size gets its lines in the log", async (t) => {
  const { file } = await auditFile(t);
  const { gate } = await start([rule("deny", "a", "eq", 1)], {
    audit: { sinks: [file], includeContext: true },
  });
  const nested = (depth) => (depth === 0 ? 1 : { a: nested(depth - 1) });
  const calls = [60, 61, 62, 63, 64, 65].map(nested).concat({ bytes: Buffer.alloc(12e6) });
  for (const parameter of calls) await gate.guard("tool", (it) => it)(parameter);
  assert.match(file.head, new RegExp(`^${2 * calls.length}:`));
  assert.equal(gate.auditLog().at(-1).context.result, "[too large]");
});

test("another thread cannot take the log's lock", async (t) => {
  const { path } = await auditFile(t);
  const code = `require("gatelatch").openAuditFile(${JSON.stringify(path)})`;
  const [error] = await once(new Worker(code, { eval: true }), "error");
  assert.match(error.message, /is writing this audit log/);
});

test("a result whose content is yet to come is not passed as checked", async () => {
  const { gate } = await start([chain("pii-redaction", { mode: "block" })]);
  class Reply {
    id = 1;
    async *[Symbol.asyncIterator]() {}
  }
  for (const result of [new Reply(), { n: 1, async *[Symbol.asyncIterator]() {} }, [new Reply()]]) {
    assert.ok((await denied(gate.guard("tool", () => result)())).decision.error);
  }
});

test("an answer is not used for a policy that was loaded while the store worked", async () => {
  let [isAnswered, isReloaded] = [false, false];
  const types = {
    fixed: (config) => () => {
      isAnswered = true;
      return { outcome: config.outcome, reason: "as configured" };
    },
  };
  const store = storeWith(() => {
    if (!isAnswered || isReloaded) return;
    isReloaded = true;
    gate.reload({ policies: [chain("fixed", { outcome: "deny" })] });
  });
  const { gate } = await start([chain("fixed", { outcome: "admit" })], { types, store });
  assert.equal((await gate.check({ message: "hi" })).reason, "as configured");
});

test("the host's own errors are redacted too", async () => {
  const { gate, lines } = await start([chain("pii-redaction")]);
  const context = () => assert.fail("no account for ann@example.org");
  await denied(gate.guard("tool", never, { context })());
  assert.match(lines.join(), /no account for \[redacted-email\]/);
});

for (const store of [undefined, storeWith(turn)]) {
  test(`a rate limit shields what is behind it, ${store ? "in a store" : "in memory"}`, async () => {
    const asked = [];
    const asking = (name, answer) => async () => {
      asked.push(name);
      await turn();
      return answer;
    };
    const limit = chain("rate-limit", { limit: 2, windowSeconds: 60 });
    const { gate } = await start([limit, chain("slow"), { require_human_approval: true }], {
      types: { slow: () => asking("policy", "admit") },
      approve: asking("approver", true),
      store,
    });
    const calls = Array.from({ length: 50 }, () => gate.guard("tool", echo)());
    const ran = (await Promise.allSettled(calls)).filter(({ status }) => status === "fulfilled");
    assert.equal(ran.length, 2);
    // The policy is asked before each of the two calls, and after it.
    assert.deepEqual(asked.sort().join(), "approver,approver,policy,policy,policy,policy");
  });
}

test("a review does not outlast the caller's role, or a refusal", async () => {
  let roles = ["admin"];
  const policies = [
    chain("authorization", { requiredRoles: ["admin"] }),
    { require_human_approval: true },
  ];
  const drop = (await start(policies)).gate.guard("drop", echo, { context: () => ({ roles }) });
  const [first, second] = [(await denied(drop(1))).review, (await denied(drop(2))).review];
  assert.deepEqual(await drop.resume(first), [1]);
  roles = [];
  await denied(drop.resume(second), /no roles/);

  const { gate } = await start([policies[1]], { approve: () => false });
  assert.equal((await denied(gate.guard("drop", never)(), /not approved/)).review, null);
});

test("a session's metadata does not hide the call's", async () => {
  const { gate } = await start([chain("cost-ceiling", { budgetUsd: 1 })]);
  await gate.addCost("acme", 2);
  const session = gate.session({ metadata: { app: "chat" } });
  const context = { metadata: { "business.tenant.id": "acme" } };
  assert.match((await session.check({ message: "hi", ...context })).reason, /tenant acme/);
  for (const given of [context, () => context]) {
    await denied(session.guard("tool", never, { context: given })(), /tenant acme/);
  }
});

test("a call that waits past its session's end does not start", async () => {
  const approval = deferred();
  const policy = { max_tool_calls: 1, require_human_approval: ["pay"] };
  const session = (await start([policy], { approve: () => approval.promise })).gate.session();
  const waiting = session.guard("pay", never)();
  await session.guard("read", echo)();
  await session.end();
  approval.resolve(true);
  await denied(waiting);
});

test("a stream that is given up has one record", async () => {
  const { gate } = await start([chain("pii-redaction")]);
  const source = new ReadableStream({ pull: (out) => out.enqueue("word ".repeat(100)) });
  const reader = source.pipeThrough(gate.stream({ message: "hi" })).getReader();
  await reader.read();
  await reader.cancel();
  assert.deepEqual(
    gate.auditLog().map((it) => it.call_outcome),
    ["cancelled"],
  );
});

test("a kill stops running calls though the store is down", async () => {
  let isDown = false;
  const store = storeWith(() => assert.ok(!isDown, "the store is down"));
  const { gate } = await start([{ max_concurrent: 1 }], { store });
  const call = denied(gate.guard("tool", forever)());
  await turn();
  isDown = true;
  await assert.rejects(gate.killSwitch.arm("incident"), /store is down/);
  await call;
});
