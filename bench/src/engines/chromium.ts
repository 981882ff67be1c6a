import { chromium as browsers } from "playwright-core";
import { bundle } from "../bundle.js";
import type { Job, Load, Run } from "../job.js";
import { chromium } from "../tools.js";

interface InPage {
  load: Load;
  run: Run;
}

/** The same measuring code as in Node, bundled into a blank page. */
export const load: Load = async (job) => {
  const browser = await browsers.launch({ executablePath: chromium(), args: ["--disable-quic"] });
  const page = await browser.newPage();
  const source = 'import { load } from "./dist/engines/gatelatch.js"; globalThis.load = load;';
  await page.addScriptTag({ type: "module", content: bundle(source, "browser") });
  await page.waitForFunction("globalThis.load");
  await page.evaluate(async (json) => {
    const inPage = globalThis as unknown as InPage;
    inPage.run = await inPage.load(JSON.parse(json) as Job);
  }, JSON.stringify(job));
  process.stdin.once("end", () => browser.close());
  return (passes) => page.evaluate((count) => (globalThis as unknown as InPage).run(count), passes);
};
