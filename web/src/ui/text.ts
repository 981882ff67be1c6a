import { type Child, html } from "./dom.ts";

export function count(amount: number, noun: string): string {
  return `${amount.toLocaleString("en")} ${noun}${amount === 1 ? "" : "s"}`;
}

export function clip(text: string, most: number): string {
  const characters = [...text.slice(0, 2 * most + 2)];
  return characters.length > most ? `${characters.slice(0, most - 1).join("")}…` : text;
}

/** One of the core's messages, with what it puts between backticks set as code. */
export function prose(message: string): Child {
  return message.split(/`([^`]+)`/).map((part, at) => (at % 2 ? html("code", {}, part) : part));
}

/** Like `JSON.stringify`, but a `bigint` keeps its digits. With `margin`, maps span lines. */
export function toJson(value: unknown, margin?: string): string {
  if (typeof value === "bigint") return String(value);
  if (typeof value === "number" && Math.abs(value) > 2 ** 53) return value.toExponential();
  if (typeof value !== "object" || value === null) return JSON.stringify(value) ?? "null";
  if (Array.isArray(value)) return `[${value.map((item) => toJson(item)).join(", ")}]`;
  const inner = margin === undefined ? undefined : `${margin}  `;
  const entries = Object.entries(value).map(
    ([key, entry]) => `${inner ?? ""}${JSON.stringify(key)}: ${toJson(entry, inner)}`,
  );
  if (margin === undefined || entries.length === 0) return `{${entries.join(", ")}}`;
  return `{\n${entries.join(",\n")}\n${margin}}`;
}
