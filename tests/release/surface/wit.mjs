// The component's WIT. A record, variant or enum is one fact, since any change to it changes the ABI.

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

const SCOPE = /^(interface|resource|world) /;

export function witFacts({ root }) {
  const folder = join(root, "wasm/component/wit");
  const files = readdirSync(folder).filter((name) => name.endsWith(".wit"));
  return files.flatMap((name) => [...factsIn(readFileSync(join(folder, name), "utf8"))]);
}

function* factsIn(source) {
  const text = source.replace(/\/\/.*|@\w+\(.*\)/g, "").replace(/\buse [^;]*;/g, "");
  const scopes = [];
  const fact = (item) => [scopes.join("."), item].filter(Boolean).join(" ");
  let open;
  for (const [, words, mark] of text.matchAll(/([^{};]*)([{};])/g)) {
    const item = words
      .replace(/\s+/g, " ")
      .replace(/\( /g, "(")
      .replace(/,? ?(\)|$)/g, "$1")
      .trim();
    if (open) {
      yield fact(`${open}: { ${item} }`);
      open = undefined;
    } else if (mark === ";") {
      yield fact(item);
    } else if (mark === "}") {
      scopes.pop();
    } else if (SCOPE.test(item)) {
      yield fact(item);
      scopes.push(item.replace(SCOPE, ""));
    } else {
      open = item;
    }
  }
}
