import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("../..", import.meta.url));

const corpus = resolve(root, process.env.GATELATCH_CORPUS ?? "../shared");
const hasCorpus = existsSync(corpus);
const isRequired = process.env.GATELATCH_CORPUS || process.env.CI === "true";
assert.ok(hasCorpus || !isRequired, `the outside corpus is not in ${corpus}: set GATELATCH_CORPUS`);

/** The `skip` option of a test that needs the outside corpus. */
export const skip = !hasCorpus && "the outside corpus is absent: set GATELATCH_CORPUS";

function readAll(folder, extension) {
  const names = readdirSync(folder).filter((name) => name.endsWith(extension));
  assert.ok(names.length > 0, `${folder} has no ${extension} files`);
  return names.map((name) => [name, readFileSync(join(folder, name), "utf8")]);
}

/** The files in one of the outside corpus's folders of policies, by name. */
export function realFiles(folder) {
  return hasCorpus ? Object.fromEntries(readAll(join(corpus, "policies", folder), ".yaml")) : {};
}

export const realPolicies = realFiles("rules");

/** The project's own case files, then those of the outside corpus. */
export const suites = [
  ...readAll(join(root, "tests/cases"), ".json").map(([name, cases]) => ({ name, cases })),
  ...(hasCorpus ? ["spec", "real", "random", "edges", "plans"] : []).map((name) => ({
    name: `outside ${name}.json`,
    cases: readFileSync(join(corpus, `cases/${name}.json`), "utf8"),
    policies: name === "real" ? realPolicies : {},
  })),
];
