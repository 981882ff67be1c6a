/** One engine on one job, in a process of its own: no engine sees another's JIT feedback or heap. */
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import type { Job, Load, Reply } from "./job.js";

/** Reports the memory of the wasm instances made from now on, without asking the engine. */
function watchWasmMemory(): () => number {
  // A module may export one memory under two names.
  const memories = new Set<WebAssembly.Memory>();
  const watch = (instance: WebAssembly.Instance) => {
    for (const item of Object.values(instance.exports)) {
      if (item instanceof WebAssembly.Memory) memories.add(item);
    }
    return instance;
  };
  WebAssembly.Instance = new Proxy(WebAssembly.Instance, {
    construct: (target, args) => watch(Reflect.construct(target, args)),
  });
  WebAssembly.instantiate = new Proxy(WebAssembly.instantiate, {
    async apply(target, self, args) {
      const made = await Reflect.apply(target, self, args);
      watch(made.instance ?? made);
      return made;
    },
  });
  return () => [...memories].reduce((sum, memory) => sum + memory.buffer.byteLength, 0);
}

const [engine, jobFile = ""] = process.argv.slice(2);
const job: Job = JSON.parse(readFileSync(jobFile, "utf8"));
const wasmBytes = watchWasmMemory();
const { load }: { load: Load } = await import(`./engines/${engine}.js`);

const start = performance.now();
const run = await load(job);
const loadNs = (performance.now() - start) * 1e6;

for await (const passes of createInterface(process.stdin)) {
  const reply: Reply = { ...(await run(Number(passes))), loadNs, wasmBytes: wasmBytes() };
  console.log(JSON.stringify(reply));
}
