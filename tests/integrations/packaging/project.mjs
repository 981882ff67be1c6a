// Fresh projects outside the checkout, with the package installed as a user would install it.
import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { codeBlocks, promisedOutput, root } from "../../docs/markdown.mjs";

const example = codeBlocks("README.md", "js")[0].code;
/** `gatelatch/lite` has no gate, so it runs the engine's example. */
const liteExample = codeBlocks("docs/api.md", "js")[0].code;
const analysisExample = codeBlocks("docs/analysis-api.md", "js")[0].code;

function promisedBy(code) {
  const lines = [...code.matchAll(promisedOutput)].map((match) => match[2]);
  assert.ok(lines.length > 0, "the example has no `console.log(…); // output` line");
  return lines.join("\n");
}

/** What the README says that its example prints. */
export const expected = promisedBy(example);

/** The same for the example of one build, or in one file. */
export function expectedOf(name) {
  if (name.includes("analysis")) return promisedBy(analysisExample);
  return name.includes("lite") ? promisedBy(liteExample) : expected;
}

const NO_TELEMETRY = {
  DENO_NO_UPDATE_CHECK: "1",
  DO_NOT_TRACK: "1",
  NEXT_TELEMETRY_DISABLED: "1",
  WRANGLER_HIDE_BANNER: "true", // The banner checks for updates.
  WRANGLER_SEND_ERROR_REPORTS: "false",
  WRANGLER_SEND_METRICS: "false",
  npm_config_audit: "false",
  npm_config_fund: "false",
  npm_config_update_notifier: "false",
};

/** A temporary folder to run commands in. The folder and its servers go when the test ends. */
export class Folder {
  path = mkdtempSync(join(tmpdir(), "gatelatch-"));
  #servers = [];

  constructor(t) {
    t.after(async () => {
      await Promise.all(this.#servers.map((stop) => stop()));
      rmSync(this.path, { recursive: true, force: true });
    });
  }

  get #options() {
    const PATH = [join(this.path, "node_modules/.bin"), process.env.PATH].join(delimiter);
    // The test runner's variable would make a child process report to it.
    const { NODE_TEST_CONTEXT, ...env } = process.env;
    return { cwd: this.path, env: { ...env, ...NO_TELEMETRY, NO_COLOR: "1", PATH } };
  }

  /** Returns the command's output, and throws if it fails. */
  async run(command, ...args) {
    try {
      return (await promisify(execFile)(command, args, this.#options)).stdout.trim();
    } catch (error) {
      throw new Error(`${error.message}\n${error.stdout}`);
    }
  }

  /** Starts a server on a free port, and returns its URL once it answers. */
  async serve(command, ...args) {
    const port = await freePort();
    const stdio = ["ignore", "ignore", "inherit"];
    const server = spawn(command, [...args, "--port", port], { ...this.#options, stdio });
    const closed = once(server, "close");
    this.#servers.push(() => server.kill() && closed);
    const url = `http://127.0.0.1:${port}`;
    for (let tries = 0; tries < 600 && server.exitCode === null; tries++) {
      if (await fetch(url, { method: "HEAD" }).catch(() => false)) return url;
      await sleep(200);
    }
    throw new Error(`${command} did not start`);
  }
}

/** Copies projects/NAME, writes the README's example into it, and installs the package. */
export async function freshProject(t, name, source = join(root, "dist/gatelatch.tgz")) {
  const project = new Folder(t);
  const projects = join(root, "tests/integrations/packaging/projects");
  cpSync(join(projects, name), project.path, { recursive: true });
  cpSync(join(projects, "printed.js"), join(project.path, "printed.js"));
  const examples = {
    "example.js": example,
    "example.cjs": asCommonJs(example),
    "example-lite.js": liteExample.replace('"gatelatch"', '"gatelatch/lite"'),
    "example-slim.js": example.replace('"gatelatch"', '"./slim.js"'),
    "example-analysis.js": analysisExample,
    "example-analysis.cjs": asCommonJs(analysisExample),
  };
  assert.equal(new Set(Object.values(examples)).size, 6, "the example must import gatelatch");
  for (const [file, code] of Object.entries(examples)) {
    writeFileSync(join(project.path, file), code);
  }
  await project.run("npm", "install", "--prefer-offline", source);
  return project;
}

function asCommonJs(code) {
  const body = code.replaceAll(/^import (\{.*\}) from (".*");$/gm, "const $1 = require($2);");
  return `module.exports = (async () => {\n${body}})();\n`;
}

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return String(port);
}
