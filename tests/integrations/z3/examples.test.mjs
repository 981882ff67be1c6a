// The `mjs` examples of docs/plans.md, which need Z3.
import { join } from "node:path";
import { root } from "../../docs/markdown.mjs";
import { testExamples } from "../../docs/run-examples.mjs";

testExamples("docs/plans.md", join(root, "tests/integrations/z3"));
