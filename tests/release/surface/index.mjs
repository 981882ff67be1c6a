// Each reader takes a checkout and the pinned facts, and gives the checkout's facts.

import { join } from "node:path";
import { here, run } from "../checkout.mjs";
import { commandFacts } from "./command.mjs";
import { routeFacts } from "./routes.mjs";
import { rustFacts } from "./rust.mjs";
import { typescriptFacts } from "./typescript.mjs";
import { witFacts } from "./wit.mjs";

const lines = (text) => text.split("\n").filter(Boolean);

export const READERS = {
  command: commandFacts,
  go: ({ root }) =>
    lines(run("go", ["run", ".", join(root, "hosts/go")], { cwd: join(here, "surface/go") })),
  python: ({ root }) => {
    const script = join(here, "surface/python.py");
    return lines(run(process.env.PYTHON ?? "python3", [script, join(root, "hosts/python/src")]));
  },
  routes: routeFacts,
  rust: rustFacts,
  typescript: typescriptFacts,
  wit: witFacts,
};
