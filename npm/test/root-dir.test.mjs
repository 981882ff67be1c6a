import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { createEngine, PolicyLoadError } from "gatelatch";
import { assertErrorDeny, noShell, start } from "./support.mjs";

const strict = JSON.stringify(noShell);
const lenient = "defaults: {action: allow}";

/** A root that allows, with a `locked` folder that denies the shell, beside a folder `outside`. */
function makeRoot(t, { files = {}, links = {} } = {}) {
  const base = fs.mkdtempSync(join(tmpdir(), "gatelatch-"));
  t.after(() => fs.rmSync(base, { recursive: true }));
  const rootDir = join(base, "root");
  const place = (name) => {
    fs.mkdirSync(dirname(join(rootDir, name)), { recursive: true });
    return join(rootDir, name);
  };
  const all = {
    "governance.yaml": lenient,
    "locked/governance.yml": strict,
    "locked/deep/file": "",
    "../outside/governance.yaml": lenient,
    ...files,
  };
  for (const [name, content] of Object.entries(all)) fs.writeFileSync(place(name), content);
  for (const [name, target] of Object.entries(links)) fs.symlinkSync(target, place(name));
  return rootDir;
}

const shell = (engine, path) => engine.evaluate({ tool_name: "shell", path });

test("a path is governed by the files above it, whether or not it exists", async (t) => {
  const rootDir = makeRoot(t);
  const { engine } = await start({ rootDir });
  for (const path of ["locked", "locked/deep/file", "locked/new/file", "locked/deep/file/x"]) {
    assert.equal(shell(engine, path).matchedRule, "hit", path);
    assert.equal(shell(engine, join(rootDir, path)).matchedRule, "hit", path);
  }
  for (const path of ["new", ".", rootDir]) assert.ok(shell(engine, path).allowed, path);
  for (const path of ["../outside", join(rootDir, "../outside"), `${rootDir}2/x`, "a\0b"]) {
    assertErrorDeny(shell(engine, path));
  }
});

test("a link inside the root is governed by where it leads", async (t) => {
  const links = {
    door: "locked",
    dangling: "locked/new",
    deep: "locked/deep",
    // The `..` is taken from where `deep` leads.
    sideways: "deep/../new",
  };
  const { engine } = await start({ rootDir: makeRoot(t, { links }) });
  for (const path of ["door/x", "dangling", "dangling/x", "deep/file", "sideways"]) {
    assert.equal(shell(engine, path).matchedRule, "hit", path);
  }
});

test("a link that leaves the root or loops is an error deny, even if made after the load", async (t) => {
  const links = {
    out: "../outside",
    dangling: "../outside/new",
    chain: "dangling",
    loop: "loop",
    "dangling-loop": "absent/../dangling-loop",
  };
  const rootDir = makeRoot(t, { links });
  const { engine } = await start({ rootDir });
  assert.ok(shell(engine, "late/x").allowed);
  fs.symlinkSync(join(rootDir, "../outside"), join(rootDir, "late"));
  for (const name of [...Object.keys(links), "late"]) {
    assertErrorDeny(shell(engine, name));
    assertErrorDeny(shell(engine, `${name}/new/x`));
  }
});

test("the root may itself be a link", async (t) => {
  const real = makeRoot(t, { links: { "../current": "root" } });
  const rootDir = join(real, "../current");
  const { engine } = await start({ rootDir });
  for (const path of ["locked/x", join(rootDir, "locked/x"), join(real, "locked/x")]) {
    assert.equal(shell(engine, path).matchedRule, "hit", path);
  }
});

test("a governance file that cannot be read denies its folder, and no other", async (t) => {
  const rootDir = makeRoot(t, {
    files: {
      "broken/governance.yaml": "rules: [",
      "folder/governance.yaml/x": "",
      "huge/governance.yaml": lenient.padEnd(9 << 20),
      "pipe/x": "",
    },
    links: {
      "escaping/governance.yaml": "../../outside/governance.yaml",
      "dangling/governance.yaml": "absent",
      "shared/governance.yaml": "../locked/governance.yml",
    },
  });
  execFileSync("mkfifo", [join(rootDir, "pipe/governance.yaml")]);
  const { engine } = await start({ rootDir });
  for (const folder of ["broken", "folder", "huge", "pipe", "escaping", "dangling"]) {
    assertErrorDeny(shell(engine, `${folder}/x`));
    assert.ok(
      engine.diagnostics.some(({ file }) => file === `${folder}/governance.yaml`),
      folder,
    );
  }
  assert.equal(shell(engine, "shared/x").matchedRule, "hit");
  assert.ok(shell(engine, "x").allowed);
  await assert.rejects(createEngine({ rootDir, strict: true }), PolicyLoadError);
});

test("a folder that cannot be listed is denied", async (t) => {
  const rootDir = makeRoot(t, { files: { "private/x": "" } });
  fs.chmodSync(dirname(rootDir), 0o755);
  fs.chmodSync(join(rootDir, "private"), 0o111);
  // Permissions do not bind the superuser.
  const user = process.geteuid();
  if (user === 0) process.seteuid(65534);
  const { engine } = await start({ rootDir }).finally(() => {
    process.seteuid(user);
    fs.chmodSync(join(rootDir, "private"), 0o755);
  });
  assertErrorDeny(shell(engine, "private/x"));
  assert.ok(shell(engine, "x").allowed);
});

test("the files are a snapshot until reload, which finds a relative root again", async (t) => {
  const rootDir = makeRoot(t);
  const cwd = process.cwd();
  process.chdir(rootDir);
  const { engine } = await start({ rootDir: "." }).finally(() => process.chdir(cwd));
  fs.writeFileSync(join(rootDir, "governance.yaml"), strict);
  assert.ok(shell(engine, "x").allowed);
  engine.reload();
  assert.equal(shell(engine, "x").matchedRule, "hit");
  engine.reload({ files: { "governance.yaml": lenient } });
  engine.reload();
  assert.ok(shell(engine, "x").allowed);
});

test("a root that is missing or a file is refused", async (t) => {
  const root = makeRoot(t);
  for (const name of ["absent", "governance.yaml"]) {
    await assert.rejects(createEngine({ rootDir: join(root, name) }), {
      name: "PolicyLoadError",
      message: /cannot read rootDir/,
    });
  }
});

test("without a file system, rootDir is refused in favour of files", async () => {
  const web = await import("../dist/full/web.js");
  await assert.rejects(web.createEngine({ rootDir: "." }), /`files`/);
});

test("a link is followed whether a backslash is in its name or comes after it", async (t) => {
  const links = { "in\\side": "locked", "out\\side": "../outside", door: "locked" };
  const rootDir = makeRoot(t, { links });
  const { engine } = await start({ rootDir });
  for (const path of ["in\\side/x", "door\\x", "locked\\x", `${rootDir}/in\\side`]) {
    assert.equal(shell(engine, path).matchedRule, "hit", path);
  }
  assertErrorDeny(shell(engine, "out\\side/x"));
});
