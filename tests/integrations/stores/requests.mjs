// Requests that a handler must answer as the server does.

import assert from "node:assert/strict";
import { ADMIN, limitOf, startServer, TOKEN } from "./support.mjs";

const rule = (name, field, operator, value, action) => ({
  name,
  condition: { field, operator, value },
  action,
});
const rules = [
  rule("no-shell", "tool_name", "eq", "shell", "deny"),
  rule("ask", "tool_name", "eq", "pay", "review"),
  rule("no-sql", "message", "contains", "DROP", "deny"),
  // As a float, 2^53 + 1 is not greater.
  rule("huge", "amount", "gt", 2 ** 53, "deny"),
];
const plain = [
  { name: "rules", type: "rules", config: { name: "r", rules, defaults: { action: "allow" } } },
  { name: "pii", type: "pii-redaction" },
  limitOf(1000),
];
export const chains = { plain, trusting: [{ name: "trust", type: "trust" }, ...plain] };

const about = (action, context = "{}") =>
  `{"agent_id":"ada","action":"${action}","context":${context}}`;
const nested = (depth) => `{"a":${"[".repeat(depth)}${"]".repeat(depth)}}`;
const bodies = [
  ...["search", "shell", "pay"].map((action) => about(action)),
  ...["9007199254740992", "9007199254740993", "1e300", "0.1", "1e999"].map((amount) =>
    about("send", `{"amount":${amount}}`),
  ),
  about(
    "send",
    '{"arguments":{"to":"a@example.org","id":18446744073709551615,"n":-9007199254740993}}',
  ),
  about("send", '{"__proto__":{"to":"a@example.org"},"é":"\\u0000😀"}'),
  about("chat", '{"message":"I am a@example.org"}'),
  ...[10, 61, 62, 63, 64, 200].map((depth) => about("send", nested(depth))),
  '{"agent_id":"bob","to_agent":"eve","action":"shell","args":{"n":1}}',
  ...["shell", "pay", "search"].flatMap((action) =>
    ["hello", "DROP"].map((message) => about(action, `{"message":"${message}"}`)),
  ),
  about("search", '{"tool_name":"search","message":"DROP"}'),
  about("shell", '{"tool_name":"search","metadata":{"a":1}}'),
  '{"tool_name":"shell"}',
  '{"action":"search","user_id":"u"}',
  Buffer.from(`\uFEFF${about("shell")}`, "utf16le"),
  '{"action":"search"}',
  '{"context":{"agent_id":7,"tool_name":"search"}}',
  `\uFEFF${about("search")}`,
  ...["", " ", "{", "[]", "null", "7", '{"a":1,"a":2}', '{"agent_id":7}', '{"context":[]}'],
  Buffer.from([0x7b, 0x22, 0xff, 0x22, 0x3a, 0x31, 0x7d]),
];

const headers = { authorization: `Bearer ${TOKEN}` };
const post = (body, more) => ({ method: "POST", body, headers: { ...headers, ...more } });
const requests = [
  ...bodies.flatMap((body) => ["/check", `${ADMIN}/check`].map((path) => [path, post(body)])),
  ["/health", {}],
  ["/health", { headers: { "sec-fetch-site": "cross-site" } }],
  ["/policies", { headers }],
  ["/policies", { headers: { "x-atmosphere-auth": TOKEN } }],
  ["/policies", { headers: { authorization: `bEaReR  ${TOKEN}` } }],
  ...["", TOKEN.slice(1), TOKEN.slice(0, -1), TOKEN + TOKEN, TOKEN.toUpperCase()].map((token) => [
    "/policies",
    { headers: { authorization: `Bearer ${token}` } },
  ]),
  [`/policies?token=${TOKEN}`, {}],
  ["/check", { headers }],
  ["/nowhere", post("{}")],
  ["/check", post(about("search"), { "sec-fetch-site": "cross-site" })],
  ["/check", post(about("search"), { "sec-fetch-site": "same-site" })],
  ["/check", post(about("search"), { "sec-fetch-site": "same-origin" })],
];

/** As text, so that no digit of a large integer is lost. */
async function seen(response) {
  const text = (await response.text())
    .replace(/"evaluation_ms":[\d.]+/, '"evaluation_ms":0')
    .replace(/"(yaml:[^"]*chain\.json|code:policies\[0\])"/, '"the chain"');
  const exact = text.replace(/:(-?\d{16,})(?=[,}])/g, ':"integer $1"');
  const type = response.headers.get("content-type");
  return { status: response.status, type, body: JSON.parse(exact) };
}

/** `ask(path, init)` must reach a new handler, with `policies` and the token. */
export async function compareWithServer(t, policies, ask) {
  const origin = await startServer(t, { policies }, ["--read-auth"]);
  const [ours, theirs] = [[], []];
  for (const [path, init] of requests) {
    const request = `${path} ${init.body ?? ""}`.slice(0, 150);
    ours.push({ request, ...(await seen(await ask(path, init))) });
    theirs.push({ request, ...(await seen(await fetch(origin + path, init))) });
  }
  assert.deepEqual(ours, theirs);
  const all = JSON.stringify(ours);
  for (const part of [
    '"huge"',
    '"no-sql"',
    '"transform"',
    '"review"',
    "integer 18446744073709551615",
  ]) {
    assert.ok(all.includes(part), part);
  }
}
