// The browser and Worker examples run in tests/integrations/packaging.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { root } from "./markdown.mjs";

test("the Node example prints a decision for each call", () => {
  const output = execFileSync(process.execPath, [join(root, "examples/node/main.js")]).toString();
  assert.deepEqual(output.match(/^\w+/gm), ["allow", "deny", "deny", "audit", "deny", "review"]);
});

test("the Node example of a gate runs, redacts, refuses and asks", () => {
  const output = execFileSync(process.execPath, [join(root, "examples/node/gate.js")]).toString();
  assert.deepEqual(output.match(/^\w+/gm), ["ran", "refused", "asked", "ran", "refused"]);
  assert.match(output, /\[redacted-email\]/);
});

for (const entry of ["gatelatch", "gatelatch/lite"]) {
  test(`nothing slips through the example policy in ${entry}`, async () => {
    const { createEngine } = await import(entry);
    const policies = [readFileSync(join(root, "examples/policy.yaml"))];
    const engine = await createEngine({ policies, strict: true });
    const allows = (tool_name, args) => engine.evaluate({ tool_name, arguments: args }).allowed;

    assert.ok(allows("run_shell", { command: "git status" }));
    for (const rest of [" && rm x", "\nrm x", "; rm x", " $(rm x)", "\n"]) {
      assert.equal(allows("run_shell", { command: `git status${rest}` }), false, rest);
    }
    assert.ok(allows("write_file", { path: "/srv/project/.gitignore" }));
    for (const rest of ["/../etc/x", "\\..\\etc", "-old/x", "/.ENV.local", "/a/../.git/config"]) {
      assert.equal(allows("write_file", { path: `/srv/project${rest}` }), false, rest);
    }
    assert.equal(allows("run_shell", { command: "rm x", path: "/srv/project" }), false);
  });
}

test("the injected agent is stopped three times, and finishes its task", () => {
  const output = execFileSync(process.execPath, [join(root, "examples/node/injection.js")]);
  assert.deepEqual(output.toString().match(/^\w+ +\w+/gm), [
    "ran     fetch_page",
    "stopped read_file",
    "stopped fetch_page",
    "stopped send_email",
    "ran     write_file",
  ]);
});

test("the mail agent sends one mail, and refuses a leak and a send over its quota", () => {
  const output = execFileSync(process.execPath, [join(root, "examples/node/mail-agent.js")]);
  assert.deepEqual(output.toString().match(/^(sent .*|refused \w+)/gm), [
    'sent    "2 unread" to me@example.org',
    "refused taint",
    "refused smt",
  ]);
});

test("one agent of the team loses trust, drops a ring, trips its breaker and is killed", (t) => {
  const folder = mkdtempSync(join(tmpdir(), "gatelatch-"));
  t.after(() => rmSync(folder, { recursive: true }));
  const log = join(folder, "audit.jsonl");
  const run = () =>
    execFileSync(process.execPath, [join(root, "examples/node/team.js"), log], {
      encoding: "utf8",
      stdio: "pipe",
    });
  const story = [
    /^sent +researcher .*\[redacted-email\]/,
    /^sent +publisher/,
    /^ran +researcher search/,
    /^ran +publisher publish \(trust 76\d\)/,
    /^alert +publisher is in ring 2/,
    /^refused publisher read_secrets \(trust 64\d\)/,
    /^refused publisher publish .* needs ring 1/,
    /^refused publisher delete_site/,
    /^alert +publisher is in ring 3/,
    /^refused publisher run_shell \(trust 39\d\)/,
    /^alert +publisher tripped its breaker/,
    /^refused publisher send_email/,
    /^refused publisher search .* breaker is open/,
    /^ended +the process of publisher/,
    /^refused publisher upload .* was killed: ring_breach/,
    /^ran +researcher upload/,
    /^refused publisher search .* was killed/,
    /^valid +the commitment to researcher/,
    /^valid +the commitment to publisher/,
    /^valid +the hash chain of 26 records/,
  ];
  const lines = run().trimEnd().split("\n");
  assert.equal(lines.length, story.length);
  for (const [at, line] of lines.entries()) assert.match(line, story[at]);

  writeFileSync(log, readFileSync(log, "utf8").replace('"trust":800', '"trust":900'));
  assert.throws(run, /the log was changed/);
});
