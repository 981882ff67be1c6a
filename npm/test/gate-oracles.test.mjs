// Compares the core's own scanners and tables with independent ones.
import assert from "node:assert/strict";
import { test } from "node:test";
import { chain, seeded, start } from "./gate-support.mjs";

test("Java's spellings of a regex mean what they do in Java", async () => {
  for (const [regex, hit, miss] of [
    ["\\Qa.(b\\E+", "A.(bb", "ax(b"],
    ["\\Q[a", "[a", "a"],
    ["(?<word>\\w+) \\k<word>", "go go", "go up"],
    ["(?<=\\$)\\d++(?!%)", "$12", "$12%"],
    ["(?>a+)b", "aab", "aa"],
    ["\\p{Alpha}\\p{Digit}[\\p{Punct}x]", "a1[", "é1["],
    ["a\\hb", "a\u00a0b", "a\nb"],
    ["a\\Rb", "a\r\nb", "a b"],
    ["a\\z", "a", "a\n"],
    ["a\\Z", "a\n", "a\n\n"],
    ["\\x{1F600}\\u00e9\\e", "😀é\x1b", "😀É\x1b"],
    ["^\\d\\w\\s$", "1a ", "١é\u2003"],
    ["(?s)a.b", "a\nb", "ab"],
    ["(?i)drop", "DROP", "drip"],
    ["(?m)^b$", "a\nb\nc", "ab"],
    ["(?-i:A)b", "AB", "ab"],
    ["^\\0101\\07\\0477$", "A\x07'7", "\b1\x07'7"],
    ["^[\\w-.]+$", "a-b.c", "a,b"],
  ]) {
    const { gate } = await start([chain("deny-list", { regex: [regex] })]);
    assert.match((await gate.check({ message: hit })).reason, /matched a denied/, regex);
    assert.equal((await gate.check({ message: miss })).allowed, true, regex);
  }
});

test("a Java regex that has no exact reading is refused", async () => {
  for (const regex of ["[a-z&&[^b]]", "[a[b]]", "\\p{L}", "\\P{Alpha}", "\\Ga", "(?U)\\w"]) {
    await assert.rejects(start([chain("deny-list", { regex: [regex] })]), /bad-pattern/, regex);
  }
});

test("time windows agree with Intl", async () => {
  const random = seeded(7);
  // Their rules have stood for years, so the runtime's data is as good as the core's.
  const zones = `America/New_York America/St_Johns America/Santiago America/Sao_Paulo Europe/London
    Europe/Berlin Europe/Dublin Asia/Kolkata Asia/Kathmandu Asia/Tehran Asia/Jerusalem Africa/Lagos
    Australia/Lord_Howe Australia/Adelaide Pacific/Chatham Pacific/Kiritimati US/Pacific Etc/GMT+12`;
  const [from, until] = [Date.UTC(2020, 0, 2), Date.UTC(2099, 11, 30)];
  const { gate, time } = await start([]);
  for (const zone of zones.split(/\s+/)) {
    const shape = { weekday: "long", hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
    const format = new Intl.DateTimeFormat("en", { timeZone: zone, ...shape });
    for (let sample = 0; sample < 150; sample++) {
      time.now = from + 60_000 * random((until - from) / 60_000);
      const [, day, minute] = format.format(time.now).match(/(\w+)\W+(\d\d:\d\d)/);
      const config = { zone, days: [day], start: minute, end: `${minute}:59` };
      gate.reload({ policies: [chain("time-window", config)] });
      assert.ok((await gate.check({ message: "" })).allowed, `${zone} at ${time.now}`);
    }
  }
  gate.reload({ policies: [chain("time-window", { zone: "Europe/Berlin" })] });
  time.now = Date.UTC(2100, 5, 1, 12);
  assert.equal((await gate.check({ message: "" })).error, true);
});

const OCTET = "(?:25[0-5]|2[0-4]\\d|[01]?\\d\\d?)";
const KINDS = [
  ["email", "email", /[A-Za-z0-9._%+-]+@[A-Za-z0-9.-]+\.[A-Za-z]{2,}/g],
  ["phone", "phone", /\+?\d{1,3}[\s.-]?\(?\d{2,4}\)?[\s.-]?\d{3}[\s.-]?\d{3,4}/g],
  ["credit-card", "cc", /\b(?:\d{4}[\s-]?){3}\d{1,4}\b/g],
  ["us-ssn", "ssn", /\b\d{3}-\d{2}-\d{4}\b/g],
  ["ipv4", "ip", new RegExp(`\\b(?:${OCTET}\\.){3}${OCTET}\\b`, "g")],
];

function* texts(count) {
  const random = seeded(11);
  const digits = (length) => Array.from({ length }, () => random(10)).join("");
  const pick = (items) => items[random(items.length)];
  const pieces = [
    () => digits(1 + random(4)),
    () => digits(3 + random(2)) + pick(" -."),
    () => `${random(300)}.`,
    () => pick(" \n-.()+@_%"),
    () => pick(["a", "co", ".org", "x@y", "é", ", "]),
    () =>
      pick([
        `${digits(3)}-${digits(2)}-`,
        `${digits(4)} ${digits(4)} `,
        `${random(260)}.${random(9)}.`,
      ]),
  ];
  for (let made = 0; made < count; made++) {
    yield Array.from({ length: 1 + random(10) }, () => pick(pieces)()).join("");
  }
}

test("PII is found and redacted as plain regular expressions would", async () => {
  const { gate } = await start([chain("pii-redaction")], {
    logger: { warn() {}, error: assert.fail },
  });
  const seen = new Set();
  for (const text of texts(20_000)) {
    const found = KINDS.filter(([, , regex]) => text.search(regex) >= 0);
    const kinds = found.map(([kind]) => kind);
    const { reason, allowed } = await gate.checkResult({ message: "" }, text);
    const redacted = (await gate.check({ message: text })).call?.message ?? text;
    assert.equal(allowed, kinds.length === 0, text);
    for (const [, , regex] of KINDS)
      assert.equal(redacted.search(regex), -1, `${text} gave ${redacted}`);

    // On purpose, a phone number takes no piece of another kind, and takes its opening bracket.
    if (kinds.includes("phone") && (kinds.length > 1 || /\(\d+\)/.test(text))) continue;
    // To that end an address goes first, so it also wins digits that a card or SSN could claim.
    if (/(credit-card|us-ssn),ipv4/.test(kinds.join())) continue;
    const expected = KINDS.reduce(
      (it, [, tag, regex]) => it.replace(regex, `[redacted-${tag}]`),
      text,
    );
    assert.equal(redacted, expected, text);
    if (!allowed)
      assert.equal(reason, `response contains PII of kinds: [${kinds.join(", ")}]`, text);
    for (const kind of kinds) seen.add(kind);
  }
  assert.equal(seen.size, KINDS.length);
});
