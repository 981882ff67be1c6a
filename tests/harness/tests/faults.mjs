// Spoils the lines on their way into or out of a sound driver, as a faulty host would.

import { createInterface } from "node:readline";

const ASTRAL = /[\u{10000}-\u{10ffff}]/gu;
const TOKEN = /"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g;

const numbers = (spoil) => (line) =>
  line.replace(TOKEN, (token) => (token.startsWith('"') ? token : spoil(token)));
const integers = (spoil) => numbers((token) => (/^-?\d+$/.test(token) ? spoil(token) : token));

const edit = (change) => (line) => {
  const answer = JSON.parse(line);
  if (answer.audit) change(answer);
  return JSON.stringify(answer);
};

const steps = (change) => (line) => {
  const answer = JSON.parse(line);
  return answer.steps ? JSON.stringify({ steps: change(answer.steps) }) : line;
};
const notes = (change) => steps((all) => all.map((step) => step.flatMap(change)));

let count = 0;
const faults = {
  none: (line) => line,
  "rounds-integers": integers((token) => BigInt(Number(token))),
  "wraps-at-64-bits": integers((token) => BigInt.asIntN(64, BigInt(token))),
  "shortens-floats": numbers((token) => (/\./.test(token) ? Number(token).toPrecision(15) : token)),
  "mangles-astral": (line) => line.replace(ASTRAL, "\ufffd"),
  "cuts-nesting"(line) {
    let depth = 0;
    return line.replace(/"(?:[^"\\]|\\.)*"|[^"]/gs, (token) => {
      if ("[{".includes(token)) return ++depth === 33 ? "null" : depth > 33 ? "" : token;
      if ("]}".includes(token)) return depth-- >= 33 ? "" : token;
      return depth >= 33 ? "" : token;
    });
  },
  "flips-one-decision": edit((answer) => {
    if (++count === 100) answer.allowed = !answer.allowed;
  }),
  "changes-audit": edit(({ audit }) => {
    audit.agent_id ??= "";
  }),
  "drops-audit-time": edit(({ audit }) => {
    audit.timestamp = undefined;
  }),
  "adds-a-key": edit(({ audit }) => {
    audit.context = {};
  }),
  "never-signals": notes((note) => (note.signalled ? [] : note)),
  "runs-twice": notes((note) => (note.ran ? [note, note] : note)),
  "ends-a-step-early": steps((all) => [...all.slice(0, -2), all.slice(-2).flat(), []]),
  "changes-a-record": notes((note) =>
    note.record ? { record: { ...note.record, backend: "" } } : note,
  ),
  "supports-nothing": () => '{"unsupported": "anything"}',
  "has-other-random-texts": (line) =>
    steps((all) => all.map((step) => step.reverse()))(line)
      .replace(/"digest":"/g, "$&0")
      .replace(/"evaluation_ms":[\d.]+/g, '"evaluation_ms":1.5'),
  "has-another-clock": edit(({ audit }) => {
    Object.assign(audit, { timestamp: new Date().toISOString(), evaluation_ms: 1.5 });
  }),
};

const spoil = faults[process.argv[2]];
for await (const line of createInterface({ input: process.stdin })) {
  console.log(
    spoil(line).replace(/[\u2028\u2029]/g, (it) => `\\u${it.charCodeAt(0).toString(16)}`),
  );
}
