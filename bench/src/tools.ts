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

let hasSdk = false;

/** The reference's own Python, with the SDK of this checkout. pip replaces a path every time. */
export function pythonWithSdk(): string {
  const binary = python();
  if (!hasSdk) {
    const install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check"];
    execute(binary, [...install, join(ROOT, "hosts", "python")]);
    hasSdk = true;
  }
  return binary;
}

const built = new Map<string, string>();

export function go(program: "gatelatch" | "limits" | "opa"): string {
  const inModule = (...args: string[]) =>
    execute("go", ["-C", join(BENCH, "go"), ...args], { CGO_ENABLED: "0" }).trim();
  const binary = join(BENCH, "dist", "go", program);
  if (!built.has(binary)) {
    const version = inModule(
      "list",
      "-m",
      "-f",
      "{{.Version}}",
      "github.com/open-policy-agent/opa",
    );
    if (version !== OPA_VERSION) {
      throw new Error(`bench/go/go.mod has OPA ${version}; change it to ${OPA_VERSION}`);
    }
    inModule("build", "-o", binary, `./${program}`);
    built.set(binary, binary);
  }
  return binary;
}

// `--examples` selects features as `cargo test` does, so the two share their dependencies.
const AS_THE_TESTS = ["--workspace", "--exclude=xtask", "--examples"];

export function rust(
  binary: `bench-${"core" | "component" | "limits"}`,
  optimised: boolean,
): string {
  const features = binary === "bench-core" ? ["--no-default-features"] : [];
  const scope = optimised ? ["--release", "--package=gatelatch-bench", ...features] : AS_THE_TESTS;
  return build(binary, scope);
}

export const cli = (optimised: boolean): string =>
  build("gatelatch", optimised ? ["--package=gatelatch-cli", "--release"] : AS_THE_TESTS);

function build(binary: string, scope: string[]): string {
  const format = "--message-format=json-render-diagnostics";
  const path =
    built.get(binary) ??
    execute("cargo", ["build", ...scope, `--bin=${binary}`, format])
      .trim()
      .split("\n")
      .map((line): { target?: { name: string }; executable?: string } => JSON.parse(line))
      .find(({ target }) => target?.name === binary)?.executable;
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
