// The package's conformance driver: `node tests/runtimes/driver.mjs node|chromium|workerd`.

import { createRunner } from "./runner.mjs";
import { startChromium, startWorkerd } from "./runtimes.mjs";

const runtimes = {
  node: async () => createRunner(await import("gatelatch")),

  async chromium(scope) {
    const page = await startChromium(scope);
    await page.evaluate(async () => {
      const { createRunner } = await import("/runtimes/runner.mjs");
      globalThis.run = createRunner(await import("/full/web.js"));
    });
    return (lines) => page.evaluate((lines) => globalThis.run(lines), lines);
  },

  workerd(scope) {
    const send = startWorkerd(scope);
    return (lines) => send({ lines });
  },
};

const start = runtimes[process.argv[2]];
if (!start) throw new Error(`name a runtime: ${Object.keys(runtimes).join(", ")}`);

const stops = [];
try {
  const run = await start({ after: (stop) => stops.push(stop) });
  let rest = "";
  // All the lines that have arrived go together, which saves most trips to the runtime.
  for await (const chunk of process.stdin.setEncoding("utf8")) {
    const lines = (rest + chunk).split("\n");
    rest = lines.pop();
    if (lines.length > 0) console.log((await run(lines)).join("\n"));
  }
  if (rest) console.log((await run([rest]))[0]);
} finally {
  for (const stop of stops) await stop();
}
