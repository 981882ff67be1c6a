import type { Condition, Context, Json } from "../job.js";
import type { Task } from "../measure.js";
import { writeText } from "./grammar.js";
import { alternating, denying } from "./policy.js";
import { Random, spread, times } from "./random.js";

/** A condition, and the fields that make it hold in an otherwise harmless call. */
type Trap = [Condition, Record<string, Json>];
/** `word` and `n` differ for each rule. Thresholds loosen as `n` grows, so every rule can win. */
type MakeTrap = (word: string, n: number) => Trap;

const REGIONS = ["eu-west", "eu-north", "us-east", "us-west"];
const CURRENCIES = ["EUR", "USD", "GBP", "JPY"];

function harmlessCall(random: Random): Context {
  const write = (template: string) => writeText(template, random);
  return {
    tool_name: write("<verb>_<noun>"),
    agent_id: `agent-${random.between(1, 20)}`,
    agent: { team: write("<noun>"), trust: random.between(500, 1000), status: "active" },
    session: {
      region: random.pick(REGIONS),
      usage: { tokens: random.between(1, 4000), credit: random.between(500, 9000) },
    },
    arguments: {
      amount: random.between(1, 5000),
      currency: random.pick(CURRENCIES),
      path: write("/home/<person>/<nouns>/<noun>.txt"),
      url: write("https://example.com/<nouns>/<noun>"),
      command: write("git commit -m '<Verb> <thing>'"),
    },
  };
}

const trap = (field: string, operator: string, value: Json, hit: Json = value): Trap => [
  { field, operator, value } as Condition,
  { [field]: hit },
];

const tool: MakeTrap = (word) => trap("tool_name", "eq", `purge_${word}`);
const team: MakeTrap = (word) => trap("agent.team", "in", [`ex-${word}`, `x-${word}`], `x-${word}`);
const amount: MakeTrap = (_, n) => trap("arguments.amount", "gt", 9000 - n * 10, 9001 - n * 10);

const COMPARISONS: MakeTrap[] = [
  tool,
  team,
  amount,
  (word) => trap("agent.team", "eq", `former-${word}`),
  (_, n) => trap("session.usage.tokens", "gte", 8000 - n * 10),
  (_, n) => trap("agent.trust", "lt", 100 + n, 99 + n),
  (_, n) => trap("session.usage.credit", "lte", 100 + n),
  (word) => trap("tool_name", "in", [`wipe_${word}`, `nuke_${word}`], `nuke_${word}`),
];

/** Rules that would shadow a second of their kind, so each is used once. */
const EXCLUSIONS: Trap[] = [
  trap("agent.status", "ne", "active", "suspended"),
  trap("session.region", "not_in", REGIONS, "ap-south"),
  trap("arguments.currency", "not_in", CURRENCIES, "XTS"),
];

const OTHERS: MakeTrap[] = [
  (word) => trap("arguments.command", "contains", `--${word} `, `tool --${word} now`),
  (word) => trap("arguments.command", "matches", `\\bkill\\s+-\\d+ ${word}$`, `kill -9 ${word}`),
  (word) => trap("arguments.url", "starts_with", `ftp://${word}.`, `ftp://${word}.example/a`),
  (word) => trap("arguments.path", "ends_with", `.${word}`, `/tmp/notes.${word}`),
  (word) => trap("arguments.path", "glob", `/srv/*/${word}/*.key`, `/srv/app/${word}/a.key`),
  (word) => trap("arguments.path", "within", `/etc/${word}`, `/etc/${word}/config`),
  (word) => trap(`arguments.force_${word}`, "exists", true),
  (word, n) => {
    const [[isTool, named], [isLarge, large]] = [tool(word, n), amount(word, 200 + n)];
    return [{ all: [isTool, isLarge] }, { ...named, ...large }];
  },
  (word, n) => {
    const [[isTool, named], [inTeam]] = [tool(word, n), team(word, n)];
    return [{ all: [isTool, { not: inTeam }] }, named];
  },
  (word, n) => {
    const [[isTool], [inTeam, member]] = [tool(word, n), team(word, n)];
    return [{ any: [isTool, inTeam] }, member];
  },
];

function assign(context: Context, path: string, value: Json): void {
  const [key = "", ...rest] = path.split(".");
  if (rest.length === 0) context[key] = value;
  else assign(context[key] as Context, rest.join("."), value);
}

/** 100 rules on nested fields: of every operator, or of the comparisons that every peer has. */
export function mixedTask(operators: "all" | "comparisons", contextCount: number): Task {
  const random = new Random("mixed");
  const makers = operators === "all" ? [...COMPARISONS, ...OTHERS] : COMPARISONS;
  const traps = times(100 - EXCLUSIONS.length, (n) =>
    spread(makers, n)(writeText(`<noun>${n}`, random), n),
  );
  for (const exclusion of EXCLUSIONS) traps.splice(random.between(0, traps.length), 0, exclusion);
  return alternating(
    denying(traps.map(([condition]) => condition)),
    times(contextCount, (index) => {
      const context = harmlessCall(random);
      const fields = index % 2 === 0 ? spread(traps, index / 2)[1] : {};
      for (const [path, value] of Object.entries(fields)) assign(context, path, value);
      return context;
    }),
  );
}
