// Node, Python, Go and the server on one Redis. Each is a peer: a function that makes a list of
// attempts at once, each `{ call }` or `{ review }`, and gives their outcomes.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { createGate, PolicyDeniedError } from "gatelatch";
import { redisStore } from "gatelatch/redis";
import { createClient } from "redis";
import { root } from "../../docs/markdown.mjs";
import {
  limitOf,
  newFolder,
  posting,
  quiet,
  startRedis,
  startServer,
  tally,
  times,
} from "./support.mjs";

const LIMIT = 90;
const USED = "The approval does not hold: the review has been used";
const rules = [
  {
    name: "refunds",
    action: "review",
    condition: { field: "tool_name", operator: "eq", value: "refund" },
  },
];
const reviews = {
  name: "reviews",
  type: "rules",
  config: { rules, defaults: { action: "allow" } },
};
const policy = { policies: [reviews, limitOf(LIMIT)] };
const peerFile = (name) => join(import.meta.dirname, "peers", name);

async function inNode(t, url) {
  const client = await createClient({ url })
    .on("error", () => {})
    .connect();
  t.after(() => client.destroy());
  const gate = await createGate({ ...quiet, policies: [policy], store: redisStore(client) });
  async function attempt({ review, call = review.call }) {
    try {
      await gate.run(call, () => "done", review ? { approval: review } : {});
      return { allowed: true };
    } catch (error) {
      if (!(error instanceof PolicyDeniedError)) throw error;
      return error.decision;
    }
  }
  return (requests) => Promise.all(requests.map(attempt));
}

function inProcess(t, url, program, ...args) {
  const stdio = ["pipe", "pipe", "inherit"];
  const child = spawn(program, [...args, url, JSON.stringify(policy)], { stdio });
  t.after(() => child.kill("SIGKILL"));
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return async (requests) => {
    child.stdin.write(`${JSON.stringify(requests)}\n`);
    const { value, done } = await lines.next();
    assert.ok(!done, `${program} has ended`);
    return JSON.parse(value);
  };
}

async function inServer(t, url) {
  const origin = await startServer(t, policy, ["--store", url]);
  const attempt = async ({ call }) =>
    (await fetch(`${origin}/check`, posting({ context: call }))).json();
  return (requests) => Promise.all(requests.map(attempt));
}

test("every SDK and the server, on one Redis", async (t) => {
  const python = process.env.GATELATCH_PYTHON;
  assert.ok(python, "GATELATCH_PYTHON must name a Python that has the SDK and redis");
  const go = join(newFolder(t), "peer");
  execFileSync("go", ["build", "-C", join(root, "hosts/go"), "-o", go, peerFile("peer.go")]);
  const { url } = await startRedis(t);
  const sdks = {
    node: await inNode(t, url),
    python: inProcess(t, url, python, peerFile("peer.py")),
    go: inProcess(t, url, go),
  };
  const peers = [...Object.values(sdks), await inServer(t, url)];
  await Promise.all(Object.values(sdks).map((peer) => peer([])));

  async function reviewFrom(peer) {
    const [{ review }] = await peer([{ call: { tool_name: "refund", arguments: { usd: 20 } } }]);
    assert.ok(review);
    return review;
  }

  await t.test("admit exactly one limit between them", async () => {
    const call = { tool_name: "search", arguments: {}, user_id: "ann" };
    async function burst(each) {
      const requests = await times(each, () => ({ call }));
      return tally((await Promise.all(peers.map((peer) => peer(requests)))).flat());
    }
    assert.deepEqual(await burst(10), { allowed: 40, errors: 0 });
    assert.deepEqual(await burst(60), { allowed: LIMIT - 40, errors: 0 });
    assert.deepEqual(await burst(1), { allowed: 0, errors: 0 });
  });

  for (const [name, user] of Object.entries(sdks)) {
    await t.test(`refuse a review that was used in ${name}, wherever it was saved`, async () => {
      for (const saver of Object.values(sdks)) {
        const review = await reviewFrom(saver);
        assert.deepEqual(await user([{ review }]), [{ allowed: true }]);
        for (const other of Object.values(sdks)) {
          assert.equal((await other([{ review }]))[0].reason, USED);
        }
      }
    });
  }

  await t.test("run a review once when all resume it together", async () => {
    const review = await reviewFrom(sdks.node);
    const requests = await times(8, () => ({ review }));
    const outcomes = await Promise.all(Object.values(sdks).map((peer) => peer(requests)));
    assert.deepEqual(tally(outcomes.flat()), { allowed: 1, errors: 0 });
  });
});
