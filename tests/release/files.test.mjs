import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import {
  newFolder,
  pinnedFolder,
  present,
  releases,
  startRedis,
  startServer,
} from "./checkout.mjs";
import { assertHolds, READ_MS } from "./stored/entries.mjs";
import { linksOf } from "./stored/links.mjs";
import { fillRedis, parseLines } from "./stored/stores.mjs";
import { ADMIN, decideEachWord, hookInput } from "./stored/write.mjs";

const library = present.load("gatelatch");

for (const release of releases) {
  const stored = pinnedFolder(release, "stored");
  const read = (name) => readFileSync(join(stored, name), "utf8");
  const json = (name) => JSON.parse(read(name));
  const reviewGate = (options) =>
    library.createGate({ policies: [read("reviews.yaml")], clock: () => READ_MS, ...options });

  /** A copy of the files, and the command in that folder. */
  function copy(t) {
    const folder = newFolder(t);
    cpSync(stored, folder, { recursive: true });
    chmodSync(join(folder, "test-only.key"), 0o600);
    const attempt = (args, input) =>
      spawnSync(present.command, args.split(" "), { cwd: folder, input, encoding: "utf8" });
    const command = (args, input) => {
      const { status, stdout, stderr, error } = attempt(args, input);
      assert.equal(status, 0, `${args}: ${error ?? stderr + stdout}`);
      return stdout;
    };
    return { folder, attempt, command };
  }

  describe(`what ${release} stored`, () => {
    for (const writer of ["gate", "hook", "server"]) {
      test(`the ${writer}'s audit log verifies, is searched, and goes on under each writer`, async (t) => {
        const { folder, command } = copy(t);
        const file = `audit-${writer}.jsonl`;
        const records = parseLines(read(file));
        const verify = () => command(`audit verify ${file} --head @audit-${writer}.head --json`);
        assertHolds(JSON.parse(verify()), { status: "intact", entries: records.length });
        const admitted = records.filter((it) => it.outcome === "admit");
        assert.notEqual(admitted.length, 0);
        assert.deepEqual(parseLines(command(`audit query ${file} --outcome admit`)), admitted);

        const log = await library.openAuditFile(join(folder, file));
        assert.equal(log.head, read(`audit-${writer}.head`));
        await (await reviewGate({ audit: log })).check({ tool_name: "search" });
        log.close();
        command(`hook --policy command.yaml --audit ${file}`, hookInput("s2", "Read"));
        const args = ["--policy", "command.yaml", "--audit", file];
        const server = await startServer(t, present, folder, args);
        await server.ask("/check", { action: "search" });
        await server.stop();
        assertHolds(JSON.parse(verify()), { status: "intact", entries: records.length + 3 });
      });
    }

    test("a log with contexts replays", (t) => {
      const { folder, attempt } = copy(t);
      writeFileSync(join(folder, "new.yaml"), "blocked_tools: [refund]");
      const { status, stdout } = attempt("replay audit-gate.jsonl --policy new.yaml");
      assert.equal(status, 1, stdout);
      assert.equal(stdout.match(/was +review .*\n +now +deny by `blocked_tools`/g).length, 3);
    });

    const reviews = {
      named: { parameters: [{ usd: 25, to: "[redacted-email]" }] },
      positional: { parameters: [17, "é 日本"] },
      session: {
        parameters: [{ usd: 9 }],
        fields: { session_id: "s1", agent_id: "support", user_id: "u1" },
        options: { context: { roles: ["clerk"] } },
      },
    };
    for (const [name, { parameters, fields, options }] of Object.entries(reviews)) {
      test(`a ${name} review resumes its call, once`, async () => {
        const gate = await reviewGate();
        const refund = (fields ? gate.session(fields) : gate).guard(
          "refund",
          (...all) => all,
          options,
        );
        const review = json("reviews.json")[name];
        await assert.rejects(
          refund.resume({ ...review, expires_ms: review.expires_ms + 1 }),
          /changed/,
        );
        assert.deepEqual(await refund.resume(review), parameters);
        await assert.rejects(refund.resume(review), /has been used/);
      });
    }

    test("the hook's state keeps a session's rate and its budget", (t) => {
      const { folder, attempt } = copy(t);
      const hook = (policy, session) => {
        const args = `hook --policy ${policy} --state hook-state.json`;
        const { stdout, stderr } = attempt(args, hookInput(session, "Read"));
        return (stdout + stderr).trim();
      };
      const [tools, rate] = read("command.yaml").split("---\n");
      writeFileSync(join(folder, "tools.yaml"), tools);
      writeFileSync(join(folder, "rate.yaml"), rate);
      // The hook has the real clock, and a session's counts last a day, so their end is put off.
      const state = read("hook-state.json");
      const end = JSON.parse(state).entries["session::s1"].expires_ms;
      writeFileSync(join(folder, "hook-state.json"), state.replaceAll(end, Date.now() + 3_600_000));
      assert.match(hook("tools.yaml", "s1"), /budget of 2 tool calls is spent/);
      assert.equal(hook("tools.yaml", "s2"), "{}");
      assert.equal(hook("rate.yaml", "s1"), "{}");
      assert.match(hook("rate.yaml", "s1"), /rate.limit/);
    });

    async function assertServerKept({ ask }) {
      const check = (agent_id, session_id) =>
        ask("/check", { agent_id, action: "search", context: { user_id: "u1", session_id } });
      assertHolds(await check("bot", "c"), { allowed: false, reason: "incident 7" });
      await ask(`${ADMIN}/kill-switch/disarm`, {});
      assert.equal((await check("bot", "d")).allowed, true);
      assert.match((await check("bot", "e")).reason, /rate.limit/);
      assert.match((await ask("/check", { agent_id: "rogue", action: "search" })).reason, /killed/);
    }

    test("the server's state keeps the switch, a rate and a kill", async (t) => {
      const args = ["--policy", "command.yaml", "--state", "server-state.jsonl"];
      await assertServerKept(await startServer(t, present, copy(t).folder, args));
    });

    test("the server's Redis keeps those, a swap and the records", async (t) => {
      const { url, client } = await startRedis(t);
      await fillRedis(client, read("server-redis.jsonl"));
      const records = await client.xRange("gatelatch:audit", "-", "+");
      const args = ["--policy", "command.yaml", "--store", url];
      const server = await startServer(t, present, copy(t).folder, args);
      await assertServerKept(server);
      assert.match(
        (await server.ask("/check", { action: "deploy" })).reason,
        /'deploy' is blocked/,
      );
      const grown = await client.xRange("gatelatch:audit", "-", "+");
      assert.ok(grown.length > records.length);
      assert.deepEqual(grown.slice(0, records.length), records);
    });

    test("a bundle and a manifest verify, and the key still signs", async (t) => {
      const { folder, attempt, command } = copy(t);
      const trust = "--trusted-key test-only.key.pub";
      assert.match(command(`verify-signature --policy bundle.json ${trust}`), /prod, serial 7/);
      assert.equal(
        attempt(`verify-signature --policy bundle.json ${trust} --min-serial 8`).status,
        1,
      );
      const manifest = "--manifest agent-plugin.yaml --artifact artifact.txt";
      assert.match(command(`verify-signature ${manifest} ${trust}`), /weather 1\.2\.0/);
      command(
        "sign --key test-only.key --policy command.yaml --name prod --serial 8 --out next.json",
      );
      for (const bundle of [read("bundle.json"), readFileSync(join(folder, "next.json"))]) {
        const trustedKeys = [read("test-only.key.pub")];
        const gate = await library.createGate({ policies: [bundle], trustedKeys });
        assert.equal((await gate.check({ tool_name: "shell" })).matchedRule, "blocked_tools");
      }
    });

    test("an agent's key, its commitment and its delegation hold", async () => {
      const key = await library.loadKey(read("test-only-agent.key"));
      assertHolds(JSON.parse(key.save()), json("test-only-agent.key"));
      const commitment = json("commitment.json");
      const isValid = async (it) =>
        (await library.verifyCommitment(it, key.public_key, { allowExpired: true })).valid;
      assert.equal(await isValid(commitment), true);
      assert.equal(await isValid({ ...commitment, subject: "another" }), false);

      const { agents } = await reviewGate();
      const chain = json("delegation.json");
      await agents.register(key.did, { publicKey: key, capabilities: ["files:*"] });
      await agents.register(chain.links[0].child_did);
      const agent = { parent: key.did, capabilities: ["files:read"] };
      assertHolds(await agents.adopt(chain), { adopted: true, agent });
    });

    test("the starter's test file passes, and fails on another policy", (t) => {
      const { attempt, command } = copy(t);
      const cases = read("policy.test.yaml").match(/^ +- name:/gm).length;
      assertHolds(JSON.parse(command("test policy.test.yaml --json")), {
        passed: cases,
        failed: 0,
      });
      assert.equal(attempt("test policy.test.yaml --policy converted.yaml").status, 1);
    });

    test("policies of each kind load, and decide as they did", async () => {
      for (const [name, outcomes] of Object.entries(json("example-decisions.json"))) {
        assert.deepEqual(await decideEachWord(library, read(`examples/${name}`)), outcomes, name);
      }
      for (const name of ["dialect.yaml", "converted.yaml"]) {
        const engine = await library.createEngine({ policies: [read(name)], strict: true });
        assert.equal(engine.evaluate({ tool_name: "search" }).matchedRule, "lookups");
        assert.equal(engine.evaluate({ tool_name: "shell" }).allowed, false);
      }
    });

    test("a plan policy still finds a leak", (t) => {
      const steps = [
        { label: "read", toolName: "fetch_emails", arguments: {}, resultBinding: "inbox" },
        { label: "send", toolName: "send_email", arguments: { body: "@inbox" } },
      ];
      const plan = JSON.stringify({ goal: "Forward", steps });
      const { status, stdout } = copy(t).attempt("verify --policy plans.yaml", plan);
      assert.equal(status, 1);
      assert.match(stdout, /no-leak/);
    });

    test("a playground link of each view opens as it was", async () => {
      const { fromFragment } = await linksOf(present);
      for (const { fragment, state } of json("links.json")) {
        assertHolds(await fromFragment(fragment), state);
      }
    });
  });
}
