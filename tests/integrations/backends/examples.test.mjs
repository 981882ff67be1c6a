// The `mjs` examples of docs/backends.md, on that page's Rego.
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { after } from "node:test";
import { codeBlocks, root } from "../../docs/markdown.mjs";
import { testExamples } from "../../docs/run-examples.mjs";
import { compile, folderOf, serve } from "./opa.mjs";

const page = "docs/backends.md";
const cwd = folderOf({ "policy.rego": codeBlocks(page, "rego")[0].code });
compile(cwd, ["gatelatch/allow"]);
const { baseUrl, stop } = await serve(cwd);
after(stop);
symlinkSync(join(root, "tests/integrations/backends/node_modules"), join(cwd, "node_modules"));

testExamples(page, cwd, { OPA_URL: baseUrl });
