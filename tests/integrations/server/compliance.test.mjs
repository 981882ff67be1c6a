// The compliance routes, beside what `gatelatch attest` says of the same file.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import { ADMIN, denyList, gatelatch, serve, until } from "./support.mjs";

const POLICIES = [denyList("no-sql", "DROP")];
const BREAKER = { name: "fuse", type: "circuit-breaker" };

async function safeguards(server) {
  const { findings } = await server.send(`${ADMIN}/agt-verify`);
  return new Set(findings.flatMap((it) => it.evidence.map((it) => it.class)));
}

test("the three routes agree with each other and with the command", async (t) => {
  const server = await serve(t, [...POLICIES, BREAKER]);
  const owasp = await server.send(`${ADMIN}/owasp`);
  const matrices = { OWASP_AGENTIC_TOP_10: owasp, ...(await server.send(`${ADMIN}/compliance`)) };
  const { findings, summary } = await server.send(`${ADMIN}/agt-verify`);
  assert.equal(owasp.rows.map((it) => it.id).join(" "), "A01 A02 A03 A04 A05 A06 A07 A08 A09 A10");
  for (const [id, { rows, coverage_counts, total_rows }] of Object.entries(matrices)) {
    assert.deepEqual(
      findings.filter((it) => it.framework === id).map((it) => [it.controlId, it.status]),
      rows.map((it) => [it.id, it.coverage]),
    );
    assert.deepEqual([summary[id], total_rows], [coverage_counts, rows.length]);
    for (const [coverage, count] of Object.entries(coverage_counts)) {
      assert.equal(rows.filter((it) => it.coverage === coverage).length, count);
    }
  }
  const attest = (rows) => {
    const ids = rows.map((it) => it.controlId.replace(/^A/, "ASI-"));
    const args = ["attest", "--policy=chain.json", `--require-partial=${ids}`];
    execFileSync(gatelatch, args, { cwd: server.folder, stdio: "pipe" });
  };
  const unmet = findings.filter((it) => it.status === "NOT_ADDRESSED");
  attest(findings.filter((it) => !unmet.includes(it)));
  assert.throws(
    () => attest(unmet),
    ({ stderr }) => `${stderr}`.match(/must be/g).length === unmet.length,
  );
});

test("the audit log counts only if there is a file", async (t) => {
  assert.ok(!(await safeguards(await serve(t, POLICIES))).has("audit-log"));
  const audited = await serve(t, POLICIES, { args: ["--audit=audit.log"] });
  assert.ok((await safeguards(audited)).has("audit-log"));
});

test("the matrix follows a changed file, and a swap", async (t) => {
  const server = await serve(t, POLICIES);
  const hasBreaker = async () => (await safeguards(server)).has("circuit-breaker");
  assert.ok(!(await hasBreaker()));
  server.write(JSON.stringify({ policies: [BREAKER] }));
  await until(hasBreaker);
  const yaml = JSON.stringify({ policies: [denyList("fuse", "DROP")] });
  await server.send(`${ADMIN}/reload`, { swapName: "fuse", yaml });
  assert.ok(!(await hasBreaker()));
});
