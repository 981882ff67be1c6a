/** The hosts that are processes of their own, so that the caller's copy is in another. */
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { start } from "../servers.js";
import { type Host, peakBytes, timed } from "./host.js";

const POLICIES = ["--policy=tools.json", "--policy=chain.json"];

interface ServerAnswer {
  allowed?: boolean;
  call_id?: string;
  call?: { arguments: unknown } | null;
  result?: unknown;
}

const jsonOr = (rewritten: unknown, given: string) =>
  rewritten === undefined || rewritten === null ? given : JSON.stringify(rewritten);

/** With a body limit far above the default, which would refuse every shape unread. */
export const server = (binary: string): Host => ({
  takesText: true,
  places: ["arguments", "result"],
  async call(folder, place, input) {
    const options = [...POLICIES, `--max-body=${128 * 2 ** 20}`];
    const { url, pid, stop } = await start(folder, (at) => [
      binary,
      "serve",
      ...options,
      `--listen=${at}`,
    ]);
    let ns = 0;

    async function post(step: string, fields: string): Promise<ServerAnswer> {
      const body = Buffer.from(`{${fields}}`);
      const [took, bytes] = await timed(async () => {
        const response = await fetch(`${url}/calls/${step}`, { method: "POST", body });
        if (response.status >= 500) throw new Error(`the server answered ${response.status}`);
        return response.arrayBuffer();
      });
      ns += took;
      return JSON.parse(Buffer.from(bytes).toString());
    }

    async function call(given: string, result: string) {
      const context = `"context":{"tool_name":"save","arguments":${given}}`;
      const begun = await post("begin", context);
      if (!begun.allowed) return {};
      const ended = await post("end", `${context},"call_id":"${begun.call_id}","result":${result}`);
      return {
        arguments: jsonOr(begun.call?.arguments, given),
        result: ended.allowed ? jsonOr(ended.result, result) : undefined,
      };
    }

    try {
      const passed = await (place === "result" ? call("{}", input) : call(input, "1"));
      const outcome = { ns, passed: passed[place], inputBytes: 0 };
      const servesNext = (await call("{}", "1")).result === "1";
      return { ...outcome, servesNext, peakBytes: peakBytes(pid) };
    } finally {
      await stop();
    }
  },
});

/** Node cannot tell the peak of a process that has ended. This adds a last line to standard error. */
const MEASURED = `
import resource, subprocess, sys, time
start = time.perf_counter_ns()
code = subprocess.call(sys.argv[1:])
print(time.perf_counter_ns() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
sys.exit(code)`;

export const hook = (binary: string): Host => ({
  takesText: false,
  places: ["arguments"],
  async call(cwd, _, input) {
    function ask(given: string) {
      const event = `{"hook_event_name":"PreToolUse","session_id":"s","tool_name":"save","tool_input":${given}}`;
      const command = ["-c", MEASURED, binary, "hook", ...POLICIES, "--state=state"];
      const options = { cwd, input: event, encoding: "utf8", maxBuffer: 2 ** 30 } as const;
      const { status, stdout, stderr } = spawnSync("python3", command, options);
      // After any other code, the agent would run the tool.
      if (status !== 0 && status !== 2) throw new Error(`the hook ended with ${status}: ${stderr}`);
      const [ns = 0, kibibytes = 0] = stderr.trim().split(/\s/).slice(-2).map(Number);
      const answer = status === 0 ? JSON.parse(stdout).hookSpecificOutput : undefined;
      const isRefused = status === 2 || answer?.permissionDecision === "deny";
      const passed = isRefused ? undefined : jsonOr(answer?.updatedInput, given);
      return { ns, peakBytes: 1024 * kibibytes, passed };
    }
    return { ...ask(input), inputBytes: 0, servesNext: ask("{}").passed === "{}" };
  },
});

const MCP_SERVER = fileURLToPath(new URL("mcp-server.js", import.meta.url));

export const proxy = (binary: string): Host => ({
  takesText: false,
  places: ["arguments", "result"],
  async call(cwd, place, input) {
    const command = ["mcp", ...POLICIES, "--", process.execPath, MCP_SERVER];
    const child = spawn(binary, command, { cwd, stdio: ["pipe", "pipe", "ignore"] });
    const exited = once(child, "exit");
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    let id = 0;

    async function call(tool: string, given: string): Promise<[ns: number, result: unknown]> {
      const params = `{"name":"${tool}","arguments":${given}}`;
      const request = `{"jsonrpc":"2.0","id":${++id},"method":"tools/call","params":${params}}\n`;
      const bytes = Buffer.from(request);
      const [ns, { value: line }] = await timed(() => {
        child.stdin.write(bytes);
        return lines.next();
      });
      if (line === undefined) throw new Error("the proxy ended");
      return [ns, JSON.parse(line).result?.structuredContent];
    }

    function saved(): unknown {
      const path = join(cwd, "request.json");
      return existsSync(path) ? JSON.parse(readFileSync(path, "utf8")).params.arguments : undefined;
    }

    try {
      // So that the time leaves out the start of both processes.
      await call("wait", "{}");
      const [ns, result] = await (place === "result" ? call("load", "{}") : call("save", input));
      const passed: string | undefined = JSON.stringify(place === "result" ? result : saved());
      const servesNext = (await call("wait", "{}"))[1] === "done";
      return { ns, passed, servesNext, inputBytes: 0, peakBytes: peakBytes(child.pid as number) };
    } finally {
      child.stdin.end();
      await exited;
    }
  },
});
