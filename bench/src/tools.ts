/** Finds the peers that npm does not bring, installing each on first need. */
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";

export const OPA_VERSION = "v1.22.4";
export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const BENCH = join(ROOT, "bench");
const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), ".cache"), "gatelatch-bench");

function execute(program: string, args: string[], env: NodeJS.ProcessEnv = {}): string {
  try {
    return execFileSync(program, args, {
      cwd: ROOT,
      env: { ...process.env, ...env },
      stdio: ["ignore", "pipe", "inherit"],
      encoding: "utf8",
      maxBuffer: Number.POSITIVE_INFINITY,
    });
  } catch (cause) {
    throw new Error(`\`${program} ${args.join(" ")}\` failed; --no-peers runs without it`, {
      cause,
    });
  }
}

export function opa(): string {
  const folder = join(CACHE, `opa-${OPA_VERSION}`);
  const binary = join(folder, "opa");
  if (!existsSync(binary)) {
    console.error(`Building OPA ${OPA_VERSION} into ${folder}`);
    execute("go", ["install", `github.com/open-policy-agent/opa@${OPA_VERSION}`], {
      GOBIN: folder,
      CGO_ENABLED: "0",
    });
  }
  return binary;
}

export function python(): string {
  const requirements = join(BENCH, "requirements.txt");
  const digest = createHash("sha256").update(readFileSync(requirements)).digest("hex");
  const folder = join(CACHE, `venv-${digest.slice(0, 8)}`);
  const binary = join(folder, "bin", "python");
  const complete = join(folder, "complete");
  if (!existsSync(complete) || !existsSync(binary)) {
    console.error(`Installing the Python reference into ${folder}`);
    execute("python3", ["-m", "venv", "--clear", folder]);
    execute(binary, ["-m", "pip", "install", "--disable-pip-version-check", "-r", requirements]);
    writeFileSync(complete, "");
  }
  return binary;
}

const built = new Map<string, string>();

/** Builds a binary of bench/native. Unoptimised, it shares its dependencies with the tests. */
export function rust(binary: "bench-core" | "bench-component", optimised: boolean): string {
  let path = built.get(binary);
  if (path) return path;
  const features = binary === "bench-core" ? ["--no-default-features"] : [];
  const scope = optimised ? ["--release", "-p", "gatelatch-bench", ...features] : ["--workspace"];
  const format = "--message-format=json-render-diagnostics";
  const messages = execute("cargo", ["build", ...scope, "--bin", binary, format]);
  for (const line of messages.trim().split("\n")) path = JSON.parse(line).executable ?? path;
  if (!path) throw new Error(`cargo built no ${binary}`);
  built.set(binary, path);
  return path;
}

export function component(): string {
  const path = join(ROOT, "dist", "gatelatch.component.wasm");
  if (!existsSync(path)) throw new Error(`${path} is missing; run \`cargo xtask build component\``);
  return path;
}

export function chromium(): string {
  const onPath = (process.env.PATH ?? "")
    .split(delimiter)
    .flatMap((folder) =>
      ["chromium", "chromium-browser", "google-chrome"].map((name) => join(folder, name)),
    );
  const path = process.env.CHROMIUM ?? onPath.find(existsSync);
  if (!path) throw new Error("Chromium is not on PATH; install it, or set CHROMIUM to its path");
  return path;
}
