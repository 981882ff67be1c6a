/**
 * A host that is a library. Its runner gets the place as its last argument, makes the call in a
 * session, prints an `Outcome`, and leaves what was passed on in `passed.json`.
 */
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { run } from "../servers.js";
import type { Host } from "./host.js";

export const sdk = (program: string, ...args: string[]): Host => ({
  takesText: true,
  places: ["arguments", "result"],
  async call(cwd, place) {
    const { stdout } = await run(program, [...args, place], { cwd });
    const path = join(cwd, "passed.json");
    return {
      ...JSON.parse(stdout),
      passed: existsSync(path) ? readFileSync(path, "utf8") : undefined,
    };
  },
});
