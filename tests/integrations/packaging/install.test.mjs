import assert from "node:assert/strict";
import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { root } from "../../docs/markdown.mjs";
import { expected, Folder, freshProject } from "./project.mjs";

test("installing from a git URL", async (t) => {
  const url = await commitWorkingTree(t);

  await t.test("npm install", async (t) => {
    const project = await freshProject(t, "node", `git+${url}`);
    assert.equal(await project.run("node", "example.js"), expected);
  });

  await t.test("cargo install", async (t) => {
    const home = new Folder(t);
    // Cargo takes a git checkout's files for unchanged, so in a shared target directory it would
    // install whatever was built there last. Unoptimised, a build from nothing is quick enough.
    const flags = ["--locked", "--debug", "--target-dir", "target", "--root", "."];
    await home.run("cargo", "install", ...flags, "--git", url, "gatelatch-cli");
    const policy = join(root, "examples/policy.yaml");
    const check = (context) =>
      home.run("bin/gatelatch", "check", "--json", "--policy", policy, "--context", context);
    const entry = await check('{"tool_name":"run_shell","arguments":{"command":"git status"}}');
    assert.equal(JSON.parse(entry).matched_rule, "inspect-git");
    await assert.rejects(check('{"tool_name":"deploy"}'), /ask-before-deploying/);

    const script = 'PATH= exec bin/gatelatch serve --policy "$1" --listen "127.0.0.1:$3"';
    const server = await home.serve("sh", "-c", script, "sh", policy);
    const page = await (await fetch(server)).text();
    const code = await fetch(new URL(/<script[^>]* src="([^"]+)"/.exec(page)[1], server));
    assert.match(await code.text(), /kill-switch\/arm/);
    const body = '{"action": "deploy"}';
    const answer = await fetch(new URL("/check", server), { method: "POST", body });
    assert.equal((await answer.json()).matched_rule, "ask-before-deploying");
  });
});

/** A repository of the working tree as it is, so that changes are tested before their commit. */
async function commitWorkingTree(t) {
  const repository = new Folder(t);
  const git = (...args) => repository.run("git", ...args);
  const files = await git(
    "-C",
    root,
    "ls-files",
    "-z",
    "--cached",
    "--others",
    "--exclude-standard",
  );
  for (const file of files.split("\0").filter((file) => file && existsSync(join(root, file)))) {
    cpSync(join(root, file), join(repository.path, file));
  }
  await git("init");
  await git("add", ".");
  await git(
    "-c",
    "user.name=test",
    "-c",
    "user.email=test@example.com",
    "commit",
    "-m",
    "Snapshot",
  );
  return pathToFileURL(repository.path).href;
}
