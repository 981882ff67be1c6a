import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { BENCH } from "../tools.js";
import type { Random } from "./random.js";

type Expand = (template: string, random: Random) => string;

function grammar(file: string): Expand {
  const source: Record<string, string | string[]> = parse(
    readFileSync(join(BENCH, "grammars", file), "utf8"),
  );
  const symbols = new Map(
    Object.entries(source).map(([name, choices]) => [
      name,
      typeof choices === "string" ? { choices: choices.split(" "), skew: 2 } : { choices, skew: 1 },
    ]),
  );
  const expand: Expand = (template, random) =>
    template.replace(/<(\w+)>/g, (_, name: string) => {
      const symbol = symbols.get(name.toLowerCase());
      if (!symbol) throw new Error(`${file} does not define <${name}>`);
      const text = expand(random.pick(symbol.choices, symbol.skew), random);
      return /^[A-Z]/.test(name) ? text.charAt(0).toUpperCase() + text.slice(1) : text;
    });
  return expand;
}

export const writeText = grammar("text.yaml");
export const writePattern = grammar("patterns.yaml");
