import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("../..", import.meta.url));

/** The fenced blocks of one language in a page, each with the line of its opening fence. */
export function codeBlocks(page, language) {
  const text = readFileSync(join(root, page), "utf8");
  return [...text.matchAll(/^( *)```(\w*).*\n([\s\S]*?)^\1```$/gm)]
    .filter((match) => match[2] === language)
    .map(({ 1: indent, 3: code, index }) => ({
      line: text.slice(0, index).split("\n").length,
      code: code.replaceAll(new RegExp(`^${indent}`, "gm"), ""),
    }));
}

/** Matches `console.log(…); // what it prints`. */
export const promisedOutput = /\bconsole\.log\((.*)\); \/\/ (.*)$/gm;
