import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { root } from "../../docs/markdown.mjs";
import { newPage, printedBy, serveFiles } from "./browser.mjs";
import { expected, expectedOf, freshProject } from "./project.mjs";

test("a browser, with no bundler", async (t) => {
  const project = await freshProject(t, "browser");
  const csp = { "content-security-policy": "script-src 'self' 'nonce-map' 'wasm-unsafe-eval'" };
  const url = await serveFiles(t, project.path, csp);
  assert.equal(await printedBy(t, `${url}/index.html`), expected);
});

test("Vite", async (t) => {
  const project = await freshProject(t, "vite");
  const check = async (t, url) => {
    for (const example of ["full", "lite", "slim"]) {
      assert.equal(
        await printedBy(t, `${url}/index.html?${example}`),
        expectedOf(example),
        example,
      );
    }
  };
  await t.test("dev", async (t) => check(t, await project.serve("vite", "--host", "127.0.0.1")));
  await t.test("build", async (t) => {
    await project.run("vite", "build");
    await check(t, await serveFiles(t, join(project.path, "dist")));
  });
});

test("webpack", async (t) => {
  const project = await freshProject(t, "webpack");
  const url = await serveFiles(t, project.path);
  for (const file of ["./example.js", "./example.cjs"]) {
    await t.test(file, async (t) => {
      await project.run("webpack", file, "--mode", "production");
      assert.equal(await printedBy(t, `${url}/index.html`), expected);
    });
  }
});

test("examples/browser", async (t) => {
  const page = await newPage(t);
  await page.goto(`${await serveFiles(t, root)}/examples/browser/index.html`);
  const shows = (text) => page.getByLabel("Decision").getByText(text).waitFor();
  await shows('"matchedRule": "inspect-git"');
  await page.getByLabel("Tool call").fill('{ "tool_name": "run_shell" }');
  await shows('"allowed": false');
  await page.getByLabel("Tool call").fill("{");
  await shows("The call is not JSON");
});
