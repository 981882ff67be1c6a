import assert from "node:assert/strict";
import { join } from "node:path";
import { after, test } from "node:test";
import { codeBlocks, root } from "../../docs/markdown.mjs";
import { testExamples } from "../../docs/run-examples.mjs";
import { posting, startRedis, tally, times } from "./support.mjs";
import { startWorkers } from "./workerd.mjs";

const stops = [];
const { url } = await startRedis({ after: (stop) => stops.push(stop) });
after(() => {
  for (const stop of stops.reverse()) stop();
});

testExamples("docs/stores.md", join(root, "tests/integrations/stores"), { REDIS_URL: url });
testExamples("docs/edge.md", join(root, "tests/integrations/stores"));

test("the Worker of docs/edge.md holds its limit across isolates", async (t) => {
  const [{ code }] = codeBlocks("docs/edge.md", "js");
  const workers = await startWorkers(t, code, 2);
  const ask = async (n) => (await workers[n % 2]("/check", posting({ action: "search" }))).json();
  assert.deepEqual(tally(await times(40, ask)), { allowed: 30, errors: 0 });
});
