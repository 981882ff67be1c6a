import RandExp from "randexp";
import type { Task } from "../measure.js";
import { writePattern, writeText } from "./grammar.js";
import { compiled, denying, type Policy, task } from "./policy.js";
import { Random, spread, times } from "./random.js";

/** A policy, and the field of it that is scanned. */
export interface Scan {
  name: string;
  policy: Policy;
  field: string;
  regExps: RegExp[];
  /** How many of the field's patterns have no RegExp. */
  untranslated: number;
}

export const TEXT_BYTES = 4096;
export const KINDS = {
  prose: "prose",
  code: "source code",
  json: "JSON",
  foreign: "non-English text",
  late: "prose that hits late",
} as const;
export type Kind = keyof typeof KINDS;

/** `wanted` defaults to the field with the most patterns. */
export function scanOf(name: string, policy: Policy, wanted?: string): Scan {
  const patterns = policy.rules.flatMap(({ condition }) =>
    "field" in condition && condition.operator === "matches" ? [condition] : [],
  );
  const on = (field: string) => patterns.filter((pattern) => pattern.field === field);
  const fields = [...new Set(patterns.map((pattern) => pattern.field))];
  const field = wanted ?? fields.sort((a, b) => on(b).length - on(a).length)[0] ?? "any field";
  const all = on(field).map(({ value }) => compiled(value));
  const regExps = all.filter((regExp) => regExp !== undefined);
  if (regExps.length === 0) throw new Error(`${name} has no \`matches\` rule on ${field}`);
  return { name, policy, field, regExps, untranslated: all.length - regExps.length };
}

export function generatedScan(patternCount: number): Scan {
  const random = new Random("patterns");
  const patterns = new Set<string>();
  while (patterns.size < patternCount) patterns.add(writePattern("<pattern>", random));
  const field = "user_input";
  const policy = denying([...patterns].map((value) => ({ field, operator: "matches", value })));
  return scanOf(`${patternCount.toLocaleString("en")} generated patterns`, policy, field);
}

/** Passages of a kind, up to `bytes` of UTF-8 with the last cut short. */
function fill(passages: string[], kind: Kind, bytes: number, random: Random): string {
  let size = Buffer.byteLength(passages.join(""));
  while (size < bytes) {
    const passage = writeText(kind === "late" ? "<prose>" : `<${kind}>`, random);
    passages.push(passage);
    size += Buffer.byteLength(passage);
  }
  const text = passages.join("");
  return text.slice(0, new TextEncoder().encodeInto(text, new Uint8Array(bytes)).read);
}

/** Text that no pattern hits, so every engine must read all of it. A passage that hits is dropped. */
function harmless({ name, regExps }: Scan, kind: Kind, bytes: number, random: Random): string {
  const passages: string[] = [];
  let text = fill(passages, kind, bytes, random);
  let attempts = bytes;
  for (let clean = false; !clean; ) {
    clean = true;
    for (const regExp of regExps) {
      for (let hit = text.search(regExp); hit >= 0; hit = text.search(regExp)) {
        if (attempts-- === 0) throw new Error(`${name}: ${regExp} hits nearly all ${KINDS[kind]}`);
        let end = 0;
        const culprit = passages.findIndex(({ length }) => {
          end += length;
          return end > hit;
        });
        passages.splice(culprit, 1);
        text = fill(passages, kind, bytes, random);
        clean = false;
      }
    }
  }
  return text;
}

/** A phrase that hits at the end of a text, made from the `index`th of an even spread of patterns. */
function attack({ name, regExps }: Scan, index: number, random: Random): string {
  for (let attempt = 0; attempt < 100; attempt++) {
    const regExp = attempt === 0 ? spread(regExps, index) : random.pick(regExps);
    // RandExp cannot parse lookbehind or named groups.
    if (regExp.source.includes("(?<") || regExp.unicode) continue;
    const writer = new RandExp(regExp.source);
    writer.max = 2;
    writer.randInt = (low, high) => random.between(low, high);
    const phrase = `\n\n${writer.gen()}`;
    if (phrase.isWellFormed() && regExp.test(`Text.${phrase}`)) return phrase;
  }
  throw new Error(`${name}: found no pattern that can hit at the end of a text`);
}

const scanning = ({ policy, field }: Scan, texts: string[]): Task =>
  task(
    policy,
    texts.map((text) => ({ agent_id: "agent-1", [field]: text })),
  );

export function textTask(scan: Scan, kind: Kind, bytes: number, count: number): Task {
  const random = new Random(kind);
  const texts = times(count, (index) => {
    const ending = kind === "late" ? attack(scan, index, random) : "";
    return harmless(scan, kind, Math.max(bytes - Buffer.byteLength(ending), 1), random) + ending;
  });
  const made = scanning(scan, texts);
  const wrong = made.expected.find(({ rule }) => (rule !== null) !== (kind === "late"));
  if (wrong) throw new Error(`${scan.name}: ${KINDS[kind]} was decided by ${wrong.rule}`);
  return made;
}

/** Texts of every kind and of many sizes. Half end in a hit, so most patterns get run. */
export function variedTask(scan: Scan, count: number): Task {
  const random = new Random("varied");
  const kinds = Object.keys(KINDS) as Kind[];
  // Avoiding every pattern would take minutes, so the texts avoid those that hit often.
  const samples = times(Math.ceil(count / 100), () =>
    fill([], random.pick(kinds), TEXT_BYTES, random),
  );
  const regExps = scan.regExps.filter((regExp) => samples.some((text) => regExp.test(text)));
  const texts = times(count, (index) => {
    const bytes = random.between(100, TEXT_BYTES);
    const text = harmless({ ...scan, regExps }, random.pick(kinds), bytes, random);
    return index % 2 === 0 ? text + attack(scan, index / 2, random) : text;
  });
  return scanning(scan, texts);
}
