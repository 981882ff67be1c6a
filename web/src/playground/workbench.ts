// What the views share: two editors, a result, and keeping the result true to the editors.

import type { Diagnostic } from "gatelatch";
import { html } from "../ui/dom.ts";
import { prose } from "../ui/text.ts";
import { Editor, type EditorOptions } from "./editor.ts";
import { type Result, Results } from "./results.ts";
import { Runner } from "./runner.ts";
import type { Example, Field, Inputs, State, ViewName } from "./state.ts";
import { toolbar } from "./toolbar.ts";

const PAUSE_MS = 120;

export interface Shell {
  open(state: State): void;
  onEdit(): void;
}

export interface Tools<V extends ViewName> {
  run: Runner["run"];
  signal: AbortSignal;
  editors: Record<Field<V>, Editor>;
  open: Shell["open"];
}

export interface View<V extends ViewName> {
  name: V;
  title: string;
  /** Those that hold rules are linted. */
  editors: Record<Field<V>, EditorOptions & { holdsRules?: true }>;
  examples: readonly [Example<V>, ...Example<V>[]];
  /** Each diagnostic's `file` names a field. Without a result, the first error is shown. */
  compute(
    inputs: Inputs<V>,
    tools: Tools<V>,
  ): Promise<{ result?: Result; diagnostics?: readonly Diagnostic[] }>;
}

// Two workers, so that a decision never waits for the lint of a large policy.
const [runner, linter] = [new Runner(), new Runner()];

function noResult(title: string, message: string): Result {
  return { headline: { tone: "plain", title, detail: html("p", {}, prose(message)) } };
}

export function workbench<V extends ViewName>(view: View<V>, shell: Shell) {
  const fields = Object.keys(view.editors) as Field<V>[];
  const linted = fields.filter((field) => view.editors[field].holdsRules);
  const byField = <T>(make: (field: Field<V>) => T) =>
    Object.fromEntries(fields.map((field) => [field, make(field)])) as Record<Field<V>, T>;
  /** The fields whose lint findings are current. */
  const checked = new Set<Field<V>>();
  const editors = byField((field) => new Editor(view.editors[field], () => onChange([field])));
  const results = new Results();
  const bar = toolbar({
    examples: view.examples,
    hasStrategy: linted.length > 0,
    onExample: ({ inputs }) => load(inputs),
    onStrategy: () => onChange(fields),
  });
  let current = new AbortController();
  let hinted: Example<V> | undefined;
  let isShown = false;

  const read = (): Inputs<V> => ({ ...byField((it) => editors[it].text), strategy: bar.strategy });
  const needsCheck = (field: Field<V>) => !checked.has(field);

  function showExample() {
    const now = read();
    const isSame = ({ inputs }: Example<V>) =>
      inputs.strategy === now.strategy && fields.every((field) => inputs[field] === now[field]);
    // A hint often asks for an edit, so it stays for as long as the example's first lines do.
    const startsAlike = ({ inputs }: Example<V>) =>
      fields.every((field) => now[field].startsWith(inputs[field].split("\n", 1).join()));
    const chosen = view.examples.find(isSame);
    hinted = chosen ?? (hinted && startsAlike(hinted) ? hinted : undefined);
    bar.showExample(chosen, hinted);
  }

  function load(inputs: Inputs<V>) {
    bar.strategy = linted.length > 0 ? inputs.strategy : undefined;
    for (const field of fields) editors[field].text = inputs[field];
    hinted = undefined;
    showExample();
    onChange(fields);
  }

  function onChange(changed: Field<V>[]) {
    for (const field of changed) checked.delete(field);
    if (!isShown) return;
    showExample();
    refresh();
    shell.onEdit();
  }

  function refresh() {
    current.abort();
    current = new AbortController();
    const { signal } = current;
    results.expire();
    for (const field of fields.filter(needsCheck)) editors[field].forget();
    setTimeout(() => {
      if (signal.aborted) return;
      compute(signal);
      for (const field of linted.filter(needsCheck)) lint(field, signal);
    }, PAUSE_MS);
  }

  function whyUnloaded(diagnostics: readonly Diagnostic[]): Result {
    const first = diagnostics.find(({ severity }) => severity === "error") ?? diagnostics[0];
    const title = editors[first?.file as Field<V>]?.title.toLowerCase() ?? "input";
    return noResult(`The ${title} cannot be loaded`, `Line ${first?.line}: ${first?.message}`);
  }

  async function compute(signal: AbortSignal) {
    const tools = { run: runner.run.bind(runner), signal, editors, open: shell.open };
    const failure = (error: Error) => ({
      result: noResult("The analysis stopped", error.message),
      diagnostics: undefined,
    });
    const { result, diagnostics } = await view.compute(read(), tools).catch(failure);
    if (signal.aborted) return;
    results.show(result ?? whyUnloaded(diagnostics ?? []));
    for (const field of fields.filter((it) => !linted.includes(it))) {
      const own = diagnostics?.filter(({ file }) => file === field) ?? [];
      editors[field].report(own, result && diagnostics ? "Loaded" : "Not checked");
    }
  }

  async function lint(file: Field<V>, signal: AbortSignal) {
    const options = { policies: [{ file, content: editors[file].text }], strategy: bar.strategy };
    const findings = await linter.run("lint", options, signal).catch(() => undefined);
    if (signal.aborted) return;
    editors[file].report(findings ?? [], findings ? "No problems" : "Not checked");
    if (findings) checked.add(file);
  }

  load(view.examples[0].inputs);
  const inputs = html("div", { class: "inputs" }, ...fields.map((it) => editors[it].element));
  return {
    name: view.name,
    title: view.title,
    panel: html(
      "div",
      { class: "workbench" },
      bar.element,
      inputs,
      results.element,
      results.status,
    ),
    state: () => ({ view: view.name, ...read() }) as unknown as State,
    load: (state: State) => load(state as unknown as Inputs<V>),
    /** A hidden view does no work. */
    setShown(shown: boolean) {
      isShown = shown;
      if (shown) refresh();
      else current.abort();
    },
  };
}
