import { button, type Child, fill, html } from "../ui/dom.ts";
import { refreshNow } from "./clock.ts";

export interface Question {
  title: string;
  body: Child;
  /** The words on the button that confirms. */
  verb: string;
  isDangerous?: boolean;
  /** The dialog stays open if this gives something to show. */
  confirm(): Child | Promise<Child>;
}

let dialogs = 0;

/** A labelled input that takes no blank answer. */
export function field(label: string, attributes: Record<string, string> = {}) {
  const rules = { required: true, pattern: ".*\\S.*", maxlength: 500, autocomplete: "off" };
  const input = html("input", { ...rules, ...attributes });
  return { input, element: html("label", { class: "field" }, label, input) };
}

export function ask({ title, body, verb, isDangerous, confirm }: Question): HTMLDialogElement {
  const id = `dialog-${dialogs++}`;
  const problem = html("div", { class: "notices", role: "alert" });
  const cancel = button({ class: "button" }, () => dialog.close(), "Cancel");
  const submit = html("button", { class: `button primary ${isDangerous ? "danger" : ""}` }, verb);
  const buttons = html("div", { class: "buttons" }, cancel, submit);
  const form = html("form", {}, html("h2", { id }, title), body, problem, buttons);
  const dialog = html("dialog", { "aria-labelledby": id }, form);

  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (submit.ariaDisabled) return;
    submit.ariaDisabled = "true";
    fill(problem);
    const objection = await confirm();
    submit.ariaDisabled = null;
    refreshNow();
    if (!objection) return dialog.close();
    fill(problem, objection);
    // A write that failed must not look done because the dialog was closed meanwhile.
    if (!dialog.open) document.body.appendChild(dialog).showModal();
  });
  dialog.addEventListener("close", () => dialog.remove());
  document.body.appendChild(dialog).showModal();
  return dialog;
}
