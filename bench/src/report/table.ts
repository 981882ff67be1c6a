import { digits, type Figure, isMet, type Line, type Other, ratio } from "./line.js";

const UNITS = { ns: ["ns", "µs", "ms", "s"], bytes: ["B", "KB", "MB", "GB"] };
const HEAD = ["Work", "Gatelatch", "Against", "Its figure", "Ratio", "Target", "Result"];

function amount({ value, unit, spread = 0 }: Figure): string {
  const step = Math.min(3, Math.max(0, Math.floor(Math.log10(value) / 3)));
  const noise = spread >= 0.005 ? ` ±${Math.round(spread * 100)}%` : "";
  return `${digits(value / 1000 ** step)} ${UNITS[unit][step]}${noise}`;
}

function comparison(ours: Figure, other: Other): string {
  const times = ratio(ours, other);
  if (other.kind === "cost") return `${digits(times)}× as much`;
  return times >= 1 ? `${digits(times)}× faster` : `${digits(1 / times)}× slower`;
}

function cells(line: Line, previous: Line | undefined): string[] {
  const { work, ours, other } = line;
  const row = work === previous?.work ? ["", ""] : [work, amount(ours)];
  if (other) row.push(other.name, amount(other.figure), comparison(ours, other));
  if (other?.target !== undefined) {
    const sign = other.kind === "cost" ? "≤" : "≥";
    row.push(`${sign} ${other.target}×`, isMet(line) ? "met" : "**missed**");
  }
  return row;
}

/** Markdown, aligned so that it reads in a terminal too. */
export function table(lines: Line[]): string {
  const body = lines.map((line, index) => cells(line, lines[index - 1]));
  const widths = HEAD.map((title, column) =>
    Math.max(title.length, ...body.map((row) => row[column]?.length ?? 0)),
  );
  return [HEAD, widths.map((width) => "-".repeat(width)), ...body]
    .map(
      (row) =>
        `| ${widths.map((width, column) => (row[column] ?? "").padEnd(width)).join(" | ")} |`,
    )
    .join("\n");
}

export function tally(lines: Line[]): string {
  const results = lines.map(isMet).filter((met) => met !== undefined);
  return `${results.filter(Boolean).length} of ${results.length} targets met.`;
}
