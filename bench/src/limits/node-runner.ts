/** The runner that sdk.ts describes, for Node. It needs `--expose-gc`. `--again` repeats the call. */
import { readFileSync, writeFileSync } from "node:fs";
import { createGate, PolicyDeniedError } from "gatelatch";
import { peakBytes, timed } from "./host.js";

function heldBytes(): number {
  gc?.();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

const read = (name: string) => readFileSync(name, "utf8");
const load = (): unknown => JSON.parse(read("input.json"));

const before = heldBytes();
const input = load();
const inputBytes = heldBytes() - before;
const gate = await createGate({ policies: ["tools.json", "chain.json"].map(read) });
const session = gate.session();

async function call(given: unknown, result: unknown): Promise<Record<string, unknown>> {
  const passed: Record<string, unknown> = {};
  try {
    passed.result = await session.run({ tool_name: "save", arguments: given as string }, (call) => {
      passed.arguments = call.arguments;
      return result;
    });
  } catch (error) {
    if (!(error instanceof PolicyDeniedError)) throw error;
  }
  return passed;
}

const place = process.argv.at(-1) ?? "";
const oversized = () => (place === "result" ? call({}, input) : call(input, "saved"));
const [ns, passed] = await timed(oversized);
const servesNext = (await call({}, "saved")).result === "saved";
const outcome = { ns, peakBytes: peakBytes(process.pid), inputBytes, servesNext };
const [againNs] = process.argv.includes("--again") ? await timed(oversized) : [];
if (place in passed) writeFileSync("passed.json", JSON.stringify(passed[place]));
console.log(JSON.stringify({ ...outcome, againNs }));
