// Runs the real server on loopback, with policy files of its own.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

export const here = (path) => fileURLToPath(new URL(path, import.meta.url));
export const gatelatch = join(
  process.env.CARGO_TARGET_DIR ?? here("../../../target"),
  "debug/gatelatch",
);
export const TOKEN = "a-token-for-these-tests";
export const ADMIN = "/api/admin/governance";

/** Without the settings that would point a server at the developer's own collector or store. */
export const cleanEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(OTEL|GATELATCH)_/.test(name)),
);

export const denyList = (name, phrase, more) => ({
  name,
  type: "deny-list",
  config: { phrases: [phrase] },
  ...more,
});

/** `prepare` gets the server's folder before it starts. The server ends with the test. */
export async function serve(t, policies, { args = [], env = {}, prepare } = {}) {
  const folder = fs.mkdtempSync(join(tmpdir(), "gatelatch-server-"));
  const write = (text) => fs.writeFileSync(join(folder, "chain.json"), text);
  write(JSON.stringify({ policies }));
  prepare?.(folder);
  const child = spawn(gatelatch, ["serve", "--policy=.", "--listen=127.0.0.1:0", ...args], {
    cwd: folder,
    env: { ...cleanEnv, GATELATCH_TOKEN: TOKEN, ...env },
  });
  const closed = once(child, "close");
  t.after(async () => {
    child.kill("SIGKILL");
    await closed;
    fs.rmSync(folder, { recursive: true });
  });
  let log = "";
  child.stderr.on("data", (text) => {
    log += text;
  });
  const [line] = await Promise.race([once(createInterface(child.stdout), "line"), closed]);
  const url = /^Listening on (\S+)/.exec(line)?.[1];
  if (!url) throw new Error(`the server exited with ${line}: ${log}`);
  const send = async (path, body, headers) => {
    const reply = await fetch(url + path, {
      method: body === undefined ? "GET" : "POST",
      headers: { authorization: `Bearer ${TOKEN}`, ...headers },
      body: JSON.stringify(body),
    });
    const isJson = reply.headers.get("content-type") === "application/json";
    return isJson ? reply.json() : reply.text();
  };
  return {
    url,
    folder,
    write,
    send,
    log: () => log,
    say: (message, headers) =>
      send(`${ADMIN}/check`, { agent_id: "ann", context: { message } }, headers),
    metrics: async () => samplesOf(await send("/metrics")),
    async stop() {
      child.kill("SIGTERM");
      assert.deepEqual(await closed, [0, null], log);
    },
  };
}

/** By the name and labels as they are written, without `gatelatch_`. */
function samplesOf(text) {
  const lines = text.split("\n").filter((line) => line && !line.startsWith("#"));
  const samples = lines.map((line) => /^gatelatch_(.*) (\S+)$/s.exec(line));
  return Object.fromEntries(samples.map(([, series, value]) => [series, Number(value)]));
}

export async function until(isSo) {
  for (let tries = 0; !(await isSo()); tries++) {
    assert.ok(tries < 1200, `never came true: ${isSo}`);
    await sleep(25);
  }
}
