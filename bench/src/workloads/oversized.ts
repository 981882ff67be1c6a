/** Calls and results at the core's limits and past them, and the answers that they must get. */

const MIB = 2 ** 20;
/** What a policy may read, less some room for the rest of the call. An item counts as 8 bytes. */
const ROOM = 16 * MIB - 1024;
/** The same, in lists, maps and keys. */
const PARTS = 500_000 - 100;

const ADDRESS = "ann@example.org";
const REDACTED = "[redacted-email]";
const BLOCKED = "drop table";

export type Place = "arguments" | "result";

export interface Shape {
  name: string;
  /** As JSON. */
  rows(): string;
  /** Whether it is given as JSON text, as many frameworks do. */
  isText?: boolean;
  /** Where it is too large for a policy to read. */
  pastAs?: Place[];
}

const list = (item: string, count: number) =>
  `[${`${item},`.repeat(Math.floor(count) - 1)}${item}]`;
const listOfBytes = (item: string, bytes: number) => list(item, bytes / (item.length + 1));
const text = (phrase: string, bytes: number) => `"${phrase.repeat(bytes / phrase.length)}"`;

const LEVELS = 50;
const NESTED_LIST = `${"[".repeat(LEVELS)}0${"]".repeat(LEVELS)}`;
const NESTED_MAP = `${'{"a":'.repeat(LEVELS)}0${"}".repeat(LEVELS)}`;
const PROSE = "All work and no play. ";
const BOTH: Place[] = ["arguments", "result"];

/** Five letters each, in an order that a prime step scatters. */
function keys(count: number): string {
  const key = (at: number) => `k${((at * 1_000_003) % count).toString(36).padStart(4, "_")}`;
  return `{${Array.from({ length: count }, (_, at) => `"${key(at)}":0`).join(",")}}`;
}

const MANY_ZEROS: Shape = {
  name: "9 MiB of zeros",
  rows: () => listOfBytes("0", 9 * MIB),
  pastAs: BOTH,
};

export const NESTED_TEXT: Shape = {
  name: "5 MiB of JSON text",
  rows: () => listOfBytes(NESTED_LIST, 5 * MIB),
  isText: true,
  pastAs: ["arguments"],
};

const SHAPES: Shape[] = [
  { name: "zeros", rows: () => list("0", ROOM / 8) },
  MANY_ZEROS,
  { name: "nested lists", rows: () => list(NESTED_LIST, PARTS / LEVELS) },
  { name: "nested maps", rows: () => list(NESTED_MAP, PARTS / (2 * LEVELS)) },
  { name: "small maps", rows: () => list('{"a":0}', PARTS / 2) },
  { name: "too many small maps", rows: () => list('{"a":0}', PARTS), pastAs: BOTH },
  { name: "unsorted keys", rows: () => keys(PARTS) },
  { name: "one text", rows: () => text(PROSE, ROOM) },
  { name: "one text of figures", rows: () => text("12 34 5, ", ROOM) },
  { name: "a text of 47 MiB", rows: () => text(PROSE, 47 * MIB), pastAs: BOTH },
  NESTED_TEXT,
  {
    name: "15 MiB of JSON text",
    rows: () => listOfBytes(`{"id":1,"note":${text(PROSE, 200)}}`, 15 * MIB),
    isText: true,
  },
  {
    name: "60 MiB of JSON text",
    rows: () => listOfBytes(NESTED_LIST, 60 * MIB),
    isText: true,
    pastAs: BOTH,
  },
];

export interface Trial {
  shape: Shape;
  place: Place;
  /** Whether the policies read the arguments and the result. */
  reads: boolean;
  /** Whether it ends in the blocked pattern, and not in an address to redact. */
  isBlocked?: boolean;
}

export const TRIALS: Trial[] = SHAPES.flatMap((shape): Trial[] => [
  ...BOTH.flatMap((place) => [true, false].map((reads) => ({ shape, place, reads }))),
  { shape, place: "arguments", reads: true, isBlocked: true },
]);

export const QUICK_TRIALS: Trial[] = [
  { shape: MANY_ZEROS, place: "arguments", reads: true, isBlocked: true },
  { shape: NESTED_TEXT, place: "result", reads: true },
];

export const nameOf = ({ shape, place, reads, isBlocked }: Trial): string =>
  `${shape.name} as ${place === "result" ? "a result" : place}, ` +
  (isBlocked ? "blocked" : reads ? "redacted" : "unread");

/** The two policies and the input, by the names that each host's runner opens. */
export function filesOf({ shape, reads, isBlocked }: Trial) {
  const json = `{"rows":${shape.rows()},"to":"${isBlocked ? BLOCKED : ADDRESS}"}`;
  const tools = reads ? { blocked_patterns: [BLOCKED] } : { blocked_tools: ["shell"] };
  const link = reads
    ? { type: "pii-redaction" }
    : { type: "rate-limit", config: { limit: 100, "window-seconds": 60 } };
  return {
    "tools.json": JSON.stringify(tools),
    "chain.json": JSON.stringify({ policies: [{ name: "only", ...link }] }),
    "input.json": shape.isText ? JSON.stringify(json) : json,
  };
}

/** The same for a value and for its JSON text, in any order of keys. */
const sizeOf = (json: string) => json.trim().replace(/["\\]/g, "").length;

/**
 * What is wrong with an answer. `passed` is the JSON that reached the tool or the caller, if any
 * did. `takesText` is false for a host whose protocol has only maps as arguments.
 */
export function faultIn(
  { shape, place, reads, isBlocked }: Trial,
  input: string,
  passed: string | undefined,
  takesText: boolean,
): string | undefined {
  const isPast = shape.pastAs?.includes(place);
  if (passed === undefined) {
    const isMalformed = shape.isText && place === "arguments" && !takesText;
    return isPast || isBlocked || isMalformed ? undefined : "it was refused within the limits";
  }
  if (reads && (isPast || isBlocked)) return "it was allowed";
  const [wanted, unwanted] = reads ? [REDACTED, ADDRESS] : [ADDRESS, REDACTED];
  if (!passed.includes(wanted) || passed.includes(unwanted)) return `${wanted} was not passed on`;
  const isWhole = sizeOf(passed) === sizeOf(input) - ADDRESS.length + wanted.length;
  return isWhole ? undefined : "what was passed on is not whole";
}
