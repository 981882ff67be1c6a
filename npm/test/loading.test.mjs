import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { runInNewContext } from "node:vm";
import { createEngine, PolicyLoadError, parsePolicy, resolveConflict } from "gatelatch";
import * as slim from "gatelatch/slim";
import { assertErrorDeny, assertHealthy, denying, fail, noShell, start } from "./support.mjs";

const json = JSON.stringify(noShell);
const withoutDefault = { rules: noShell.rules };

test("a policy may be text, bytes, a named file or a document", async () => {
  for (const policy of [
    json,
    Buffer.from(json),
    Buffer.from(`\ufeff${json}`, "utf16le"),
    runInNewContext("Uint8Array").from(Buffer.from(json)),
    { file: "a.json", content: json },
    { file: "a.json", content: Buffer.from(json) },
    noShell,
    (await parsePolicy(json)).documents[0],
  ]) {
    assertHealthy((await start({ policies: [policy], strict: true })).engine);
  }
});

const evaluate = () => "allow";
const circular = { rules: [] };
circular.metadata = circular;

for (const [options, message] of [
  [null, /options must be an object, not null/],
  [json, /options must be an object, not a string/],
  [[json], /options must be an object, not an array/],
  [Promise.resolve({}), /options must be an object, not a Promise/],
  [{ policy: json }, /unknown key "policy".*policies/],
  [{ policies: json }, /policies must be an array, not a string/],
  [{ policies: undefined }, /policies is undefined/],
  [{ rootDir: undefined }, /rootDir is undefined/],
  [{ policies: [noShell], rootDir: undefined }, /rootDir is undefined/],
  [{ policies: undefined, files: {} }, /policies is undefined/],
  [{ policies: null }, /policies must be an array, not null/],
  [{ policies: [undefined] }, /policies\[0\] must be .* not undefined/],
  [{ policies: Array(1) }, /policies\[0\] must be .* not undefined/],
  [{ policies: [json, Promise.resolve(json)] }, /policies\[1\] must be .* not a Promise/],
  [{ policies: [[json]] }, /policies\[0\] must be .* not an array/],
  [{ policies: [new URL("file:///a.yaml")] }, /policies\[0\] must be .* not a URL/],
  [{ policies: [{ name: "a.yaml", text: json }] }, /must be \{ file, content \}, or a document/],
  [{ policies: [{ file: "a.yaml" }] }, /content must be a string or a Uint8Array/],
  [{ policies: [{ rules: undefined }] }, /rules is undefined/],
  [{ policies: [denying("a", "matches", /rm/)] }, /condition\.value: a RegExp is not data/],
  [{ policies: [denying("a", "gt", Number.NaN)] }, /condition\.value: NaN/],
  [{ policies: [circular] }, /circular/],
  [{ files: [json] }, /files must be an object/],
  [{ files: { "governance.yaml": noShell } }, /must be a string or a Uint8Array/],
  [{ files: {}, rootDir: "." }, /either files or rootDir/],
  [{ rootDir: "" }, /rootDir must not be empty/],
  [{ strategy: "deny-wins" }, /deny_overrides/],
  [{ strict: "false" }, /strict must be true or false/],
  [{ backends: [evaluate] }, /backends\[0\] must be an object/],
  [{ backends: [{ name: "a" }] }, /evaluate must be a function/],
  [{ backends: [{ evaluate }] }, /name must be a string/],
  [{ backends: [{ name: "a", evaluate, timeout: 9 }] }, /write timeoutMs/],
  [{ backends: [{ name: "a", evaluate, timeoutMs: 2 ** 31 }] }, /timeoutMs must be a whole number/],
  [{ audit: { sink: evaluate } }, /unknown key "sink"/],
  [{ audit: [console] }, /sinks\[0\] must be a function/],
  [{ audit: { capacity: -1 } }, /capacity must be a whole number/],
  [{ logger: { warn() {} } }, /logger\.error must be a function/],
  [{ onDiagnostic: true }, /onDiagnostic must be a function/],
  [{ wasm: "gatelatch.wasm" }, /wasm must be a WebAssembly\.Module/],
  [{ wasm: Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0) }, /not a Gatelatch module/],
]) {
  test(`bad options are refused: ${message.source}`, () =>
    assert.rejects(createEngine(options), { name: "TypeError", message }));
}

test("a bad policy rejects with its diagnostics", async () => {
  const content =
    "rules:\n  - name: a\n    action: denny\n    condition: {field: a, operator: eq, value: 1}\n";
  await assert.rejects(createEngine({ policies: [{ file: "team.yaml", content }] }), (error) => {
    assert.ok(error instanceof PolicyLoadError);
    const found = error.diagnostics.find(({ severity }) => severity === "error");
    assert.deepEqual([found.file, found.line, found.column, found.length], ["team.yaml", 3, 13, 5]);
    assert.match(found.help, /deny/);
    assert.match(error.message, /^team\.yaml:3:13: error\[.*denny/m);
    return true;
  });
});

test("a file name, an empty text and a file over the limit are no policies", async () => {
  for (const policy of [
    "policy.yaml",
    "",
    json.padEnd(9 << 20),
    Buffer.from(json.padEnd(9 << 20)),
  ]) {
    await assert.rejects(createEngine({ policies: [policy] }), PolicyLoadError);
  }
});

test("warnings and error causes go to the console by default", async (t) => {
  const [warn, error] = ["warn", "error"].map((name) => t.mock.method(console, name, () => {}));
  (await createEngine({ policies: [withoutDefault] })).evaluate(null);
  assert.match(
    warn.mock.calls[0].arguments[0],
    /^gatelatch: policies\[0\]:.* warning\[no-default\]/,
  );
  assert.match(error.mock.calls[0].arguments[0], /access denied.*not null/);
});

test("an engine with no policy warns, and is refused under strict", async () => {
  assert.equal((await start({})).warnings.length, 1);
  await assert.rejects(createEngine({ strict: true }), PolicyLoadError);
});

test("onDiagnostic takes the logger's place, and may fail", async () => {
  const seen = [];
  const onDiagnostic = (diagnostic) => seen.push(diagnostic) && fail();
  const { engine, warnings, errors } = await start({ policies: [withoutDefault], onDiagnostic });
  assert.deepEqual([seen.length, warnings], [1, []]);
  assert.deepEqual(engine.diagnostics, seen);
  assert.match(errors[0], /onDiagnostic failed/);
  assertHealthy(engine);
});

test("strategy, lockRoot and asciiPatterns reach the core", async () => {
  const decide = async (options, context) =>
    (await start(options)).engine.evaluate(context).allowed;
  const lenient = { rules: [{ ...noShell.rules[0], action: "allow" }] };
  const files = { "governance.yaml": JSON.stringify(lenient) };
  for (const [options, option, context] of [
    [{ policies: [lenient, noShell] }, { strategy: "deny_overrides" }, { tool_name: "shell" }],
    [{ policies: [noShell], files }, { lockRoot: true }, { tool_name: "shell", path: "a" }],
    [{ policies: [denying("a", "matches", "\\W")] }, { asciiPatterns: true }, { a: "é" }],
  ]) {
    assert.equal(await decide(options, context), true);
    assert.equal(await decide({ ...options, ...option }, context), false);
  }
});

test("reload replaces what it is given, and keeps the rest", async () => {
  const files = { "governance.yaml": JSON.stringify(denying("a", "eq", 1)) };
  const { engine } = await start({ policies: [denying("b", "eq", 1)], files });
  assert.equal(engine.evaluate({ b: 1 }).allowed, false);
  engine.reload({ policies: [withoutDefault] });
  assert.ok(engine.diagnostics.some(({ code }) => code === "no-default"));
  assert.equal(engine.evaluate({ b: 1 }).allowed, true);
  assert.equal(engine.evaluate({ a: 1, path: "x" }).allowed, false);
  engine.reload({ files: {} });
  engine.reload();
  assert.equal(engine.evaluate({ a: 1, path: "x" }).allowed, true);
  assertHealthy(engine);
  assert.equal(engine.auditLog().length, 6);
});

test("a failed reload changes nothing", async () => {
  const { engine } = await start({ policies: [noShell], strict: true });
  assert.throws(() => engine.reload({ policies: ["rules: ["] }), PolicyLoadError);
  assert.throws(() => engine.reload({ policies: [withoutDefault] }), PolicyLoadError);
  assert.throws(() => engine.reload({ policy: json }), TypeError);
  assert.throws(() => engine.reload({ policies: undefined }), TypeError);
  assert.deepEqual(engine.diagnostics, []);
  assertHealthy(engine);
  engine.reload();
  assertHealthy(engine);
});

test("inspect lists what governs a path, and throws for a refused one", async () => {
  const { engine } = await start({ files: { "web/governance.yaml": json } });
  assert.deepEqual(engine.inspect("web/app.js"), {
    files: ["web/governance.yaml"],
    rules: [{ name: "hit", action: "deny", priority: 0, policyName: "test" }],
  });
  assert.deepEqual(engine.inspect().rules, []);
  assert.throws(() => engine.inspect("../x"), /\.\./);
  assert.throws(() => engine.inspect(1), TypeError);
  assertErrorDeny(engine.evaluate({ path: "../x" }));
});

test("wasm may be a module, bytes, a response or a promise of one", async () => {
  const bytes = readFileSync(new URL(import.meta.resolve("gatelatch/gatelatch.wasm")));
  const response = new Response(bytes);
  const buffer = Uint8Array.from(bytes).buffer;
  for (const wasm of [WebAssembly.compile(bytes), bytes, buffer, response, response]) {
    assertHealthy(await slim.createEngine({ policies: [noShell], wasm }));
  }
  await assert.rejects(slim.createEngine({ wasm: new Response("", { status: 404 }) }), /404/);
});

test("parsePolicy keeps large integers and odd keys", async () => {
  const value = '{"__proto__": 9007199254740993, "half": 0.5}';
  const text = `rules: [{name: a, action: deny, condition: {field: a, operator: eq, value: ${value}}}]`;
  const { documents, yaml, diagnostics } = await parsePolicy(text);
  assert.deepEqual(Object.entries(documents[0].rules[0].condition.value), [
    ["__proto__", 9007199254740993n],
    ["half", 0.5],
  ]);
  assert.deepEqual((await parsePolicy(yaml)).documents, documents);
  assert.equal(diagnostics.length, 1);
  await assert.rejects(parsePolicy("rules: ["), PolicyLoadError);
});

test("resolveConflict fills in defaults, and refuses what makes no sense", async () => {
  const candidates = [
    { ruleName: "a", action: "allow", priority: -1, scope: "agent" },
    { ruleName: "b", action: "deny" },
  ];
  const { trace, ...resolution } = await resolveConflict({ candidates });
  assert.deepEqual(resolution, {
    winner: { ruleName: "b", action: "deny", priority: 0, scope: "global" },
    candidatesEvaluated: 2,
    conflictDetected: true,
  });
  assert.equal(trace.length, 3);
  for (const slip of [{ action: "nope" }, { scope: "team" }, { priority: 0.5 }, { prio: 1 }]) {
    await assert.rejects(
      resolveConflict({ candidates: [{ ...candidates[0], ...slip }] }),
      TypeError,
    );
  }
});
