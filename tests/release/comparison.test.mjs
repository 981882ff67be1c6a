// Each reader on a small library: an addition passes, and a break fails and names its line.

import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { newFolder, run } from "./checkout.mjs";
import { broken, sorted } from "./surface/facts.mjs";
import { READERS } from "./surface/index.mjs";
import { operationFacts } from "./surface/routes.mjs";
import { crateFacts, RUSTDOC } from "./surface/rust.mjs";

/** An edit is `[from, to]`. A break also has the line that it must lose. */
const LIBRARIES = {
  typescript: {
    others: { "package.json": '{"name": "p", "exports": {".": {"types": "./index.d.ts"}}}' },
    file: "index.d.ts",
    text: `interface Inner { depth?: number }
      export interface Options { name: string; inner?: Inner }
      export declare function open(options: Options): Promise<string>;
      export declare function close(): void;
      export {};`,
    additions: [
      ["name: string;", "name: string; more?: boolean;"],
      ["options: Options)", "options: Options, more?: number)"],
      ["interface Inner", "export interface Inner"],
      ["export {}", "export declare function more(): void"],
    ],
    breaks: [
      ["function close", "function shut", "p close: is a value"],
      ["depth?: number", "depth?: string", "p Options.inner.depth: may be number"],
      ["): Promise", ", must: 1): Promise", "p open: takes 1 arguments"],
      ["name: string;", "name: string; must: 1;", "p open(0): needs [name]"],
    ],
  },
  python: {
    others: {
      "hosts/python/src/gatelatch/__init__.py": 'from ._gate import Gate\n__all__ = ["Gate"]',
    },
    file: "hosts/python/src/gatelatch/_gate.py",
    text: "class Gate:\n  def check(self, call: str, limit: int = 1) -> bool: ...\n  def end(self): ...",
    additions: [
      ["= 1)", "= 1, *, more: int = 0)"],
      ["call: str", "call: str | bytes"],
    ],
    breaks: [
      ["def end", "def stop", "gatelatch.Gate.end: exists"],
      ["= 1)", "= 1, *, must: int)", "gatelatch.Gate.check: needs [call]"],
      ["-> bool", "-> int", "gatelatch.Gate.check(): may be bool"],
    ],
  },
  go: {
    others: { "hosts/go/go.mod": "module p\ngo 1.25" },
    file: "hosts/go/p.go",
    text: "package p\ntype Gate struct{ Name string }\ntype Sink interface{ Put() }\nfunc (Gate) Check(call string) {}",
    additions: [
      ["Name string", "Name string; More int"],
      ["call string", "renamed string"],
    ],
    breaks: [
      ["Name string", "name string", "p.Gate.Name: field string"],
      ["Put()", "Put(); Must()", "p.Sink: interface of [Put]"],
      ["(Gate) Check", "(*Gate) Check", "p.Gate.Check: on a value, func(string) ()"],
    ],
  },
  rust: {
    file: "p.rs",
    text: `mod inner { #[derive(Clone)] pub struct Gate { pub size: u8 } } pub use inner::Gate;
      pub enum Closed { A } #[non_exhaustive] pub enum Open { B }
      pub fn check(_: &Gate) {} #[doc(hidden)] pub fn hidden() {}`,
    read({ root }, pinned) {
      run(RUSTDOC, ["--edition=2024", "--out-dir", root, join(root, "p.rs")]);
      return crateFacts(join(root, "p.json"), pinned);
    },
    additions: [
      [/inner/g, "moved"],
      ["{ B }", "{ B, C }"],
      ["pub fn hidden() {}", "fn gone() {} pub fn more() {}"],
    ],
    breaks: [
      ["&Gate", "Gate", "p::check: function(&Gate)"],
      ["#[derive(Clone)]", "", "p::Gate: impl Clone for Gate"],
      ["{ A }", "{ A, C }", "p::Closed: has only [A]"],
    ],
  },
  wit: {
    file: "wasm/component/wit/p.wit",
    text: "interface i { record r { a: u8, } resource gate { check: func(call: r); } }",
    additions: [["resource gate {", "resource gate { more: func();"]],
    breaks: [
      ["a: u8,", "a: u8, b: u8,", "i record r: { a: u8 }"],
      ["call: r", "call: u8", "i.gate check: func(call: r)"],
    ],
  },
  command: {
    file: "command",
    text: "#!/bin/sh\necho 'Usage: gatelatch [OPTIONS]\n\nOptions:\n  -p, --policy <FILE>  A file\n      --json  As JSON'",
    additions: [["As JSON", "Reworded\n      --more  More"]],
    breaks: [
      ["--json", "--jsonl", "gatelatch --json: takes no value"],
      ["[OPTIONS]", "[OPTIONS] --policy <FILE>", "gatelatch: needs []"],
    ],
  },
  routes: {
    file: "operation.json",
    text: JSON.stringify({
      responses: { 200: { content: { json: { schema: { properties: { allowed: {} } } } } } },
    }),
    read: ({ text }) => [...operationFacts({}, "POST /check", JSON.parse(text))],
    additions: [['"allowed":{}', '"allowed":{},"more":{}']],
    breaks: [["allowed", "ok", "POST /check 200.allowed: exists"]],
  },
};

for (const [name, library] of Object.entries(LIBRARIES)) {
  test(`${name}: additions pass, and each break is named`, async (t) => {
    const { others, file, text, additions, breaks, read = READERS[name] } = library;
    const root = newFolder(t);
    const factsAfter = async (edits, pinned) => {
      const edited = edits.reduce((before, [from, to]) => {
        assert.notEqual(before.replace(from, to), before);
        return before.replace(from, to);
      }, text);
      for (const [path, content] of Object.entries({ ...others, [file]: edited })) {
        mkdirSync(dirname(join(root, path)), { recursive: true });
        writeFileSync(join(root, path), content, { mode: 0o700 });
      }
      return sorted(await read({ root, command: join(root, file), text: edited }, pinned));
    };
    const pinned = await factsAfter([]);
    assert.deepEqual(broken(pinned, await factsAfter(additions, pinned)), []);
    const lost = broken(pinned, await factsAfter(breaks, pinned)).map((it) => it.split("\n")[0]);
    for (const [, , line] of breaks) assert.ok(lost.includes(`- ${line}`), `${line} in ${lost}`);
  });
}
