import { defaultKeymap, history, historyKeymap, isolateHistory } from "@codemirror/commands";
import { json } from "@codemirror/lang-json";
import { yaml } from "@codemirror/lang-yaml";
import { bracketMatching } from "@codemirror/language";
import { nextDiagnostic, setDiagnostics } from "@codemirror/lint";
import {
  EditorView,
  highlightActiveLine,
  highlightSpecialChars,
  keymap,
  lineNumbers,
} from "@codemirror/view";
import type { Diagnostic } from "gatelatch";
import { button, fill, html } from "../ui/dom.ts";
import { longList, mark } from "../ui/parts.ts";
import { count, prose } from "../ui/text.ts";
import { look } from "./editor-look.ts";

export interface EditorOptions {
  title: string;
  language: "YAML" | "JSON";
}

/** Left to type over a selection, Chromium styles the text inline, and logs a breach of the CSP. */
const typeOverSelection = EditorView.domEventHandlers({
  beforeinput({ inputType, data }, view) {
    if (inputType !== "insertText" || !data || view.state.selection.main.empty) return false;
    const options = { userEvent: "input.type", scrollIntoView: true };
    view.dispatch(view.state.replaceSelection(data), options);
    return true;
  },
});

/** A titled editor, with its problems marked in the text and listed below it. */
export class Editor {
  readonly element: HTMLElement;
  readonly title: string;
  readonly #view: EditorView;
  readonly #tally = html("span", { class: "tally" });
  readonly #problems = html("div", { class: "problems" });

  constructor({ title, language }: EditorOptions, onEdit: () => void) {
    const host = html("div", { class: "text" });
    // In a shadow root CodeMirror adopts its style sheet, so the CSP need allow no inline style.
    const root = host.attachShadow({ mode: "open" });
    const head = html("header", {}, html("h2", {}, title), html("span", {}, language), this.#tally);
    this.title = title;
    this.element = html("section", { class: "editor" }, head, host, this.#problems);
    this.#view = new EditorView({
      root,
      parent: root,
      extensions: [
        language === "YAML" ? yaml() : json(),
        look,
        typeOverSelection,
        EditorView.lineWrapping,
        lineNumbers(),
        history(),
        bracketMatching(),
        highlightActiveLine(),
        highlightSpecialChars(),
        // Tab is not bound, so it always leaves the editor.
        keymap.of([...defaultKeymap, ...historyKeymap, { key: "F8", run: nextDiagnostic }]),
        EditorView.contentAttributes.of({ "aria-label": title }),
        EditorView.updateListener.of(({ docChanged }) => docChanged && onEdit()),
      ],
    });
  }

  get text(): string {
    return this.#view.state.doc.toString();
  }

  /** It can be undone. */
  set text(insert: string) {
    this.#view.dispatch({
      changes: { from: 0, to: this.#view.state.doc.length, insert },
      selection: { anchor: 0 },
      annotations: isolateHistory.of("full"),
    });
    this.#view.scrollDOM.scrollTo(0, 0);
  }

  /** The core counts lines and code points from 1; CodeMirror counts UTF-16 units from 0. */
  offsetOf(line: number, column = 1): number {
    const { doc } = this.#view.state;
    const { from, text } = doc.line(Math.min(Math.max(line, 1), doc.lines));
    return from + [...text.slice(0, 2 * column)].slice(0, column - 1).join("").length;
  }

  reveal(offset: number): void {
    const anchor = Math.min(offset, this.#view.state.doc.length);
    const effects = EditorView.scrollIntoView(anchor, { y: "center" });
    this.#view.dispatch({ selection: { anchor }, effects });
    this.#view.focus();
  }

  /** Takes the marks away, and greys the list until `report` replaces it. */
  forget(): void {
    this.#view.dispatch(setDiagnostics(this.#view.state, []));
    this.#problems.inert = true;
    fill(this.#tally, "Checking…");
  }

  /** `ifNone` is what to say when there are no diagnostics. */
  report(diagnostics: readonly Diagnostic[], ifNone: string): void {
    const marks = diagnostics.map(({ line, column, length, severity, message, help, code }) => ({
      from: this.offsetOf(line, column),
      to: this.offsetOf(line, column + length),
      severity,
      source: code,
      message: help ? `${message}\n${help}` : message,
    }));
    this.#view.dispatch(setDiagnostics(this.#view.state, marks));
    fill(this.#tally, marks.length > 0 ? count(marks.length, "problem") : ifNone);
    const list = longList("", diagnostics, (it) => this.#problemView(it));
    fill(this.#problems, marks.length > 0 && list).inert = false;
  }

  #problemView({ severity, line, column, message, help }: Diagnostic): HTMLElement {
    return button(
      { class: "problem" },
      () => this.reveal(this.offsetOf(line, column)),
      mark(severity === "error" ? "bad" : "wait", severity),
      html("span", {}, prose(message), help && html("span", { class: "why" }, prose(help))),
      html("span", { class: "why place" }, `line ${line}`),
    );
  }
}
