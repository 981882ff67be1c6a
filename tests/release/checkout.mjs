// A built checkout: this one, or that of a release which is being pinned.

import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const here = fileURLToPath(new URL(".", import.meta.url));
export const releases = readdirSync(join(here, "pinned"));
export const pinnedFolder = (release, part) => join(here, "pinned", release, part);

const TOKEN = "a-token-for-these-tests";

export function checkoutAt(root, command) {
  const target = process.env.CARGO_TARGET_DIR ?? join(root, "target");
  return {
    root,
    target,
    command: command ?? join(target, "debug/gatelatch"),
    load: createRequire(join(root, "package.json")),
  };
}

export const present = checkoutAt(join(here, "../.."));

/** Gives what the program printed, or throws if it fails. */
export function run(program, args, options = {}) {
  const ran = spawnSync(program, args, { encoding: "utf8", maxBuffer: 64 << 20, ...options });
  if (ran.status === 0) return ran.stdout;
  throw new Error(`${program} ${args.join(" ")} failed: ${ran.error ?? ran.stderr + ran.stdout}`);
}

/** Gives `work` an `after`, as a test has, and runs those steps when it ends. */
export async function scoped(work) {
  const steps = [];
  try {
    return await work({ after: (step) => steps.unshift(step) });
  } finally {
    for (const step of steps) await step();
  }
}

export function newFolder(scope) {
  const folder = mkdtempSync(join(tmpdir(), "gatelatch-release-"));
  scope.after(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

async function launch(scope, program, args, ready, options) {
  const child = spawn(program, args, options);
  scope.after(() => child.kill("SIGKILL"));
  let output = "";
  const match = await new Promise((resolve, reject) => {
    child.on("error", reject).on("exit", () => reject(new Error(`${program} ended: ${output}`)));
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (text) => {
        output += text;
        if (ready.test(output)) resolve(ready.exec(output));
      });
    }
  });
  return { match, stop: () => child.kill("SIGTERM") && once(child, "exit") };
}

export async function startServer(scope, checkout, cwd, args) {
  const { match, stop } = await launch(
    scope,
    checkout.command,
    ["serve", "--listen", "127.0.0.1:0", ...args],
    /Listening on (http:\S+)\s/,
    { cwd, env: { ...process.env, GATELATCH_TOKEN: TOKEN } },
  );
  const headers = { authorization: `Bearer ${TOKEN}` };
  const request = (method, path, body) =>
    fetch(match[1] + path, { method, headers, body: JSON.stringify(body) });
  const ask = async (path, body) => {
    const response = await request(body ? "POST" : "GET", path, body);
    if (!response.ok) throw new Error(`${path}: ${await response.text()}`);
    return response.json();
  };
  return { request, ask, stop };
}

export async function startRedis(scope) {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  const args = ["--bind", "127.0.0.1", "--port", `${port}`, "--save", ""];
  await launch(scope, "redis-server", args, /Ready to accept/, { cwd: tmpdir() });
  const url = `redis://127.0.0.1:${port}`;
  const { createClient } = await import("redis");
  const client = createClient({ url, socket: { reconnectStrategy: false } });
  // Commands reject by themselves, and Redis may be stopped before the client is.
  await client.on("error", () => {}).connect();
  scope.after(() => client.isOpen && client.destroy());
  return { url, client };
}
