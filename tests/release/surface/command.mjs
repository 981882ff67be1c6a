// The subcommands, arguments and flags, as `-h` prints them.

import { run } from "../checkout.mjs";

const SECTION = /^(\S[^\n]*):\n((?: +.*\n?)+)/gm;
const ENTRY = /^ {2,6}(?=\S)/m;
const FLAG = /^(?:(-\w)(?:, )?)?(--[\w-]+)?( \[?<[^>]+>\]?(?:\.\.\.)?)?/;

export function commandFacts({ command }, _pinned, words = []) {
  const help = run(command, [...words, "-h"]);
  const name = ["gatelatch", ...words].join(" ");
  const usage = /^Usage: .*/m
    .exec(help)[0]
    .replace(/\[[^\]]*\]/g, "")
    .replace(/<--.*\|.*>/, "one-of-several-flags")
    .replace(/(--[\w-]+) <[^>]+>/g, "$1")
    .replace(/<[^>]+>/g, "an-argument");
  const needs = usage.match(/--[\w-]+|one-of-several-flags|an-argument/g) ?? [];
  const facts = [`${name}: needs [${needs.sort().join(", ")}]`];
  for (const [, title, body] of help.matchAll(SECTION)) {
    for (const [at, entry] of body.split(ENTRY).slice(1).entries()) {
      const [word] = entry.split(/\s/);
      if (title === "Commands") {
        if (word !== "help") facts.push(...commandFacts({ command }, [], [...words, word]));
      } else if (title === "Arguments") {
        facts.push(...valueFacts(`${name} argument ${at}`, word, entry));
      } else if (word.startsWith("-")) {
        const [, short, long, value] = FLAG.exec(entry);
        for (const flag of [short, long].filter(Boolean)) {
          facts.push(...valueFacts(`${name} ${flag}`, value, entry));
        }
      }
    }
  }
  return facts;
}

function valueFacts(subject, value, entry) {
  const note = (label) => new RegExp(`\\[${label}: ([^\\]]*)\\]`).exec(entry.replace(/\s+/g, " "));
  const facts = [value ? "takes a value" : "takes no value"];
  if (value?.endsWith("...")) facts.push("takes many values");
  if (note("default")) facts.push(`defaults to ${note("default")[1]}`);
  if (note("env")) facts.push(`reads ${note("env")[1].split("=")[0]}`);
  for (const choice of note("possible values")?.[1].split(", ") ?? []) {
    facts.push(`may be ${choice}`);
  }
  return facts.map((fact) => `${subject}: ${fact}`);
}
