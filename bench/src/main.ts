import { existsSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { FULL, QUICK } from "./measure.js";
import { isMet, type Line } from "./report/line.js";
import { writePage } from "./report/page.js";
import { resultsIn, table, tally } from "./report/table.js";
import { ANALYSES } from "./rows/analysis.js";
import { FLEET_ROWS } from "./rows/fleet.js";
import { FOOTPRINT } from "./rows/footprint.js";
import { GATE } from "./rows/gate.js";
import { GO_ROWS } from "./rows/go.js";
import { HOSTS } from "./rows/hosts.js";
import { LIMITS } from "./rows/limits.js";
import { PATTERNS } from "./rows/patterns.js";
import { PLANS } from "./rows/plans.js";
import { PYTHON } from "./rows/python.js";
import { count, type Row, type Setting } from "./rows/row.js";
import { RULES } from "./rows/rules.js";
import { SCALING } from "./rows/scaling.js";
import { SERVER } from "./rows/server.js";
import { SOAK } from "./rows/soak.js";
import { ROOT } from "./tools.js";
import { readPolicy } from "./workloads/policy.js";
import { generatedScan, type Scan, scanOf } from "./workloads/texts.js";

const ROWS = [
  ...RULES,
  ...PATTERNS,
  ...GATE,
  ...FLEET_ROWS,
  ...PLANS,
  ...ANALYSES,
  ...SCALING,
  ...FOOTPRINT,
  ...HOSTS,
  ...PYTHON,
  ...GO_ROWS,
  ...SERVER,
  ...LIMITS,
  ...SOAK,
];
const USAGE = `Usage: cargo xtask bench [OPTION]...

  --only NAME    Run this row, or those that start with NAME- (repeatable)
  --no-peers     Measure only Gatelatch in Node
  --policy PATH  Use this policy as the large one; alone, runs the large-* rows
  --field NAME   The field of it to scan (default: the one with the most patterns)
  --quick        Run everything briefly, to check the answers and the size budgets
  --write        Rewrite the measured tables in docs/performance.md, and their chart

Rows: ${ROWS.map((row) => row.name).join(" ")}`;

function chooseRows(names: string[], peers: boolean): Row[] {
  const isNamed = (row: Row, name: string) => `${row.name}-`.startsWith(`${name}-`);
  const rows = ROWS.filter((row) => peers || !row.needsTools);
  const unknown = names.find((name) => !rows.some((row) => isNamed(row, name)));
  if (unknown !== undefined) {
    const known = rows.map((row) => row.name).join(" ");
    throw new Error(`no row is named ${JSON.stringify(unknown)}; choose from: ${known}`);
  }
  return rows.filter((row) => names.length === 0 || names.some((name) => isNamed(row, name)));
}

function corpusScan(folder: string, name: string, field: string, standIn: number): Scan {
  const corpus = resolve(ROOT, process.env.GATELATCH_CORPUS ?? "../shared");
  const path = join(corpus, "policies", "rules", `agt--${folder}--${name}.yaml`);
  if (existsSync(corpus)) return scanOf(`\`${name}\``, readPolicy(path), field);
  if (process.env.GATELATCH_CORPUS || process.env.CI === "true") {
    throw new Error(`the outside corpus is not in ${corpus}: set GATELATCH_CORPUS`);
  }
  console.error(`The outside corpus is absent, so generated patterns stand in for ${name}.`);
  return generatedScan(standIn);
}

const describe = ({ name, field, regExps, untranslated }: Scan) =>
  `- ${name} has ${count(regExps.length + untranslated)} patterns on \`${field}\`; ` +
  `${untranslated} could not be translated for the V8 loop.`;

async function main(): Promise<void> {
  const { values: options } = parseArgs({
    options: {
      only: { type: "string", multiple: true },
      "no-peers": { type: "boolean" },
      policy: { type: "string" },
      field: { type: "string" },
      quick: { type: "boolean" },
      write: { type: "boolean" },
      help: { type: "boolean", short: "h" },
    },
  });
  if (options.help) return console.log(USAGE);
  if (options.write && Object.keys(options).some((key) => key !== "write" && key !== "only")) {
    throw new Error("--write publishes what it measures, so its only other option is --only");
  }
  if (options.field && !options.policy) throw new Error("--field needs --policy");

  const peers = !options["no-peers"];
  const rows = chooseRows(options.only ?? (options.policy ? ["large"] : []), peers);
  const titles = new Set(rows.map((row) => row.section));
  const left = ROWS.find((row) => titles.has(row.section) && !rows.includes(row));
  if (options.write && left) throw new Error(`--write takes whole tables: add --only ${left.name}`);
  // npm runs this in bench/, and keeps the user's folder in INIT_CWD.
  const path = options.policy && resolve(process.env.INIT_CWD ?? "", options.policy);
  const setting: Setting = {
    effort: options.quick ? QUICK : FULL,
    peers,
    small: corpusScan("policy-templates", "financial-services", "output", 30),
    large: path
      ? scanOf(basename(path), readPolicy(path), options.field)
      : corpusScan("atr-community-rules", "atr_community_policy_full", "user_input", 1200),
  };

  const sections: string[] = [];
  let fits = true;
  for (const title of titles) {
    const lines: Line[] = [];
    for (const row of rows.filter(({ section }) => section === title)) {
      console.error(`Measuring ${row.name}`);
      const measured = await row.measure(setting);
      if (row.name === "size") fits = measured.every((line) => isMet(line) !== false);
      lines.push(...measured);
    }
    const notes = [setting.small, setting.large].map(describe).join("\n");
    const parts = [`### ${title}`, ...(title === "Patterns" ? [notes] : []), table(lines)];
    sections.push(parts.join("\n\n"));
    console.log(`\n${sections.at(-1)}\n`);
  }
  const summary = tally(resultsIn(sections.join("\n")));
  console.log(options.quick ? "Every answer was right. These times mean nothing." : summary);
  if (options.write) writePage(sections, [...new Set(ROWS.map((row) => row.section))]);
  if (!fits) throw new Error("the package is over a size budget");
}

await main().catch((error: Error) => {
  console.error(`error: ${error.message}`);
  process.exitCode = 1;
});
