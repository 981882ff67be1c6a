import assert from "node:assert/strict";
import { spawn, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import {
  appendFileSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { openAuditFile } from "gatelatch";
import { denied, echo, never, start } from "./gate-support.mjs";

const policy = { blocked_tools: ["shell"] };
const posix = { skip: process.platform === "win32" };

function newPath(t) {
  const folder = mkdtempSync(join(tmpdir(), "gatelatch-"));
  t.after(() => rmSync(folder, { recursive: true }));
  return join(folder, "audit.jsonl");
}

/** Checks the chain as docs/audit.md describes it, and gives the entries. */
function verified(path) {
  const lines = readFileSync(path, "utf8").split("\n");
  assert.equal(lines.pop(), "");
  let previous = "";
  return lines.map((line, sequence) => {
    const entry = JSON.parse(line);
    const body = line.slice(0, line.lastIndexOf(',"entry_hash":'));
    const { format_version, previous_hash, entry_hash } = entry;
    assert.deepEqual([format_version, entry.sequence, previous_hash], [1, sequence, previous]);
    previous = createHash("sha256").update(body).digest("hex");
    assert.equal(entry_hash, previous);
    return entry;
  });
}

/** Opens the log, records some checks and closes it. */
async function append(path, ...tools) {
  const file = await openAuditFile(path);
  const { gate } = await start([policy], { audit: file });
  for (const tool_name of tools) await gate.check({ tool_name });
  file.close();
}

/** The arguments for a Node that runs `body` with a `gate` that logs to `path`. */
function program(path, required, body) {
  const code = `
    import { writeSync } from "node:fs";
    import { createGate, openAuditFile } from ${JSON.stringify(import.meta.resolve("gatelatch"))};
    const sinks = [await openAuditFile(${JSON.stringify(path)})];
    const audit = { sinks, required: ${required}, includeContext: true };
    const gate = await createGate({ policies: [${JSON.stringify(policy)}], audit });
    ${body}`;
  return ["--input-type=module", "--eval", code];
}

test("the file holds every record whole, in a chain that goes on after reopening", async (t) => {
  const path = newPath(t);
  const file = await openAuditFile(path, { sync: true });
  assert.equal(file.head, "0:");
  const { gate } = await start([policy], { audit: { sinks: [file], includeContext: true } });
  const odd = { text: 'é😀\n\u2028\0,"entry_hash":"x"}', entry_hash: 0.1, big: 2n ** 70n };
  await gate.guard("read", echo)({ ...odd, long: "x".repeat(200_000) });
  file.close();
  const entries = verified(path);
  const records = entries.map(
    ({ format_version, sequence, previous_hash, entry_hash, ...it }) => it,
  );
  assert.deepEqual(records, gate.auditLog());
  assert.equal(file.head, `2:${entries[1].entry_hash}`);
  await append(path, "\ud800", "shell");
  assert.deepEqual(
    verified(path).map((it) => it.action),
    ["read", "read", "\ufffd", "shell"],
  );
  if (!posix.skip) assert.equal(statSync(path).mode & 0o777, 0o600);
});

test("a line torn at any byte is set aside, and the chain goes on", async (t) => {
  const path = newPath(t);
  await append(path, "é", "é");
  const whole = readFileSync(path);
  const second = whole.indexOf("\n") + 1;
  for (const end of [1, 12, second - 2, second + 1, second + 12, second + 300, whole.length - 2]) {
    writeFileSync(path, whole.subarray(0, end));
    await append(path, "next");
    const kept = end < second ? [] : ["é"];
    assert.deepEqual(
      verified(path).map((it) => it.action),
      [...kept, "next"],
    );
    const fragment = whole.subarray(end < second ? 0 : second, end);
    assert.deepEqual(readFileSync(`${path}.torn`).subarray(0, -1), fragment);
    rmSync(`${path}.torn`);
  }
  writeFileSync(path, whole.subarray(0, -1));
  await append(path, "next");
  assert.equal(verified(path).length, 3);
});

test("a file that is damaged, foreign or in use is refused, and left as it is", async (t) => {
  const path = newPath(t);
  await append(path, "read");
  const file = await openAuditFile(path);
  await assert.rejects(openAuditFile(path), /is writing this audit log/);
  file.close();
  for (const content of [readFileSync(path, "utf8").replace("read", "reed"), "notes", "notes\n"]) {
    writeFileSync(path, content);
    await assert.rejects(openAuditFile(path), /cannot go on with the audit log/);
    assert.equal(readFileSync(path, "utf8"), content);
  }
  await assert.rejects(openAuditFile(join(path, "..")), /not a regular file/);
});

test("a log that is changed, removed or closed under a gate is reported", async (t) => {
  for (const spoil of [
    (path) => appendFileSync(path, "\n"),
    (path) => rmSync(path),
    (_, file) => file.close(),
  ]) {
    const path = newPath(t);
    const file = await openAuditFile(path);
    const { gate, lines } = await start([policy], { audit: { sinks: [file], required: true } });
    spoil(path, file);
    await denied(gate.guard("read", never)());
    assert.match(lines[0], /the audit log/);
    file.close();
  }
});

test("after kill -9, the log reopens with every acknowledged entry", posix, async (t) => {
  const path = newPath(t);
  const acknowledged = [];
  for (let round = 0; round < 4; round++) {
    const body = `
      for (let n = 0; ; n++) {
        await gate.check({ tool_name: "${round}-" + n, arguments: { text: "x".repeat(100_000) } });
        writeSync(1, "${round}-" + n + " ");
      }`;
    const child = spawn(process.execPath, program(path, true, body), {
      stdio: ["ignore", "pipe", "inherit"],
    });
    let output = "";
    child.stdout.on("data", (data) => {
      output += data;
      if (output.length > 20 + 10 * round) child.kill("SIGKILL");
    });
    assert.deepEqual(await once(child, "close"), [null, "SIGKILL"]);
    acknowledged.push(...output.trim().split(" "));
  }
  await append(path, "last");
  const actions = verified(path).map((it) => it.action);
  assert.deepEqual(
    actions.filter((it) => acknowledged.includes(it)),
    acknowledged,
  );
  assert.equal(actions.at(-1), "last");
});

for (const required of [false, true]) {
  test(`a full disk is reported${required ? ", and denies" : ""}`, posix, async (t) => {
    const path = newPath(t);
    const body = `
      let ran = 0;
      for (let n = 0; n < 40; n++) await gate.guard("read", () => ran++)().catch(() => {});
      console.log(ran);`;
    const limited = ["-c", 'ulimit -f 16 && exec "$@"', "sh", process.execPath];
    const child = spawnSync("sh", [...limited, ...program(path, required, body)], {
      encoding: "utf8",
    });
    assert.match(child.stderr, /an audit sink failed.*EFBIG/);
    const entries = verified(path);
    const admitted = entries.filter((it) => it.phase === "pre_admission" && it.outcome === "admit");
    assert.ok(admitted.length > 0 && admitted.length < 40);
    assert.equal(Number(child.stdout), required ? admitted.length : 40);
    await append(path, "last");
    assert.equal(verified(path).length, entries.length + 1);
  });
}
