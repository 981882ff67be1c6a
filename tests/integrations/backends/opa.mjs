// The real OPA, built on first need by the benchmark's recipe.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { tsImport } from "tsx/esm/api";

const opa = (await tsImport("../../../bench/src/tools.ts", import.meta.url)).opa();

export function folderOf(files) {
  const folder = mkdtempSync(join(tmpdir(), "gatelatch-opa-"));
  process.once("exit", () => rmSync(folder, { recursive: true }));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  return folder;
}

export function compile(cwd, entrypoints) {
  const flags = entrypoints.map((entrypoint) => `--entrypoint=${entrypoint}`);
  execFileSync(opa, ["build", "--target=wasm", ...flags, "."], { cwd });
  return readFileSync(join(cwd, "bundle.tar.gz"));
}

export async function serve(cwd) {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const address = `127.0.0.1:${probe.address().port}`;
  await once(probe.close(), "close");

  // The version check is OPA's only telemetry.
  const flags = [`--addr=${address}`, "--skip-version-check", "--ignore=*.tar.gz"];
  const child = spawn(opa, ["run", "--server", ...flags, "."], { cwd, stdio: "ignore" });
  const exited = once(child, "exit");
  const stop = () => {
    child.kill("SIGKILL");
    return exited;
  };
  process.once("exit", stop);
  const baseUrl = `http://${address}`;
  for (let tries = 0; tries < 600 && child.exitCode === null; tries++) {
    await sleep(50);
    if ((await fetch(`${baseUrl}/health`).catch(() => null))?.ok) return { baseUrl, stop, child };
  }
  await stop();
  throw new Error("OPA did not start");
}
