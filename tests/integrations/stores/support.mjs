// A real Redis and a real server, each on a loopback port of its own.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { root } from "../../docs/markdown.mjs";

const gatelatch = join(process.env.CARGO_TARGET_DIR ?? join(root, "target"), "debug/gatelatch");

export const TOKEN = "a-token-for-these-tests";
export const ADMIN = "/api/admin/governance";
export const quiet = { logger: { error() {}, warn() {} } };
export const limitOf = (limit, seconds = 600) => ({
  name: "rate",
  type: "rate-limit",
  config: { limit, "window-seconds": seconds },
});
export const times = (count, make) => Promise.all(Array.from({ length: count }, (_, n) => make(n)));

export function tally(decisions) {
  const count = (key) => decisions.filter((it) => it[key]).length;
  return { allowed: count("allowed"), errors: count("error") };
}

export async function until(holds) {
  for (let tries = 0; !(await holds()); tries++) {
    if (tries === 600) throw new Error(`it never held: ${holds}`);
    await sleep(50);
  }
}

export function newFolder(t) {
  const folder = mkdtempSync(join(tmpdir(), "gatelatch-stores-"));
  t.after(() => rmSync(folder, { recursive: true }));
  return folder;
}

/** Waits until the program prints `ready`. */
async function launch(t, program, args, ready, env = process.env) {
  const child = spawn(program, args, { env });
  t.after(() => child.kill("SIGKILL"));
  let output = "";
  await new Promise((resolve, reject) => {
    child.on("error", reject).on("exit", () => reject(new Error(`${program} ended: ${output}`)));
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (text) => {
        output += text;
        if (ready.test(output)) resolve();
      });
    }
  });
  return { child, match: ready.exec(output) };
}

/** It keeps nothing, so it is empty after `stop` and `start`. */
export async function startRedis(t) {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  const args = ["--bind", "127.0.0.1", "--port", `${port}`, "--save", "", "--dir", newFolder(t)];
  let child;
  const redis = {
    url: `redis://127.0.0.1:${port}`,
    async start() {
      ({ child } = await launch(t, "redis-server", args, /Ready to accept/));
    },
    signal: (name) => child.kill(name),
    stop: () => child.kill("SIGKILL") && once(child, "exit"),
  };
  await redis.start();
  return redis;
}

/** Gives the server's origin. */
export async function startServer(t, policy, more = []) {
  const file = join(newFolder(t), "chain.json");
  writeFileSync(file, JSON.stringify(policy));
  const args = ["serve", "--policy", file, "--listen", "127.0.0.1:0", ...more];
  const env = { ...process.env, GATELATCH_TOKEN: TOKEN };
  return (await launch(t, gatelatch, args, /Listening on (http:\S+)\s/, env)).match[1];
}

export const posting = (body) => ({
  method: "POST",
  headers: { authorization: `Bearer ${TOKEN}` },
  body: JSON.stringify(body),
});
