// Pieces that are redrawn every second, without taking focus or a selection from the reader.

import { type Child, fill, html } from "../ui/dom.ts";

/** Draws a value into `element`, unless it is the one that is there. */
export function live<T>(element: HTMLElement, draw: (value: T) => Child) {
  let shown: string | undefined;
  return (value: T) => {
    const text = JSON.stringify(value);
    if (text !== shown) fill(element, draw(value));
    shown = text;
  };
}

export interface Table<T> {
  label: string;
  columns: Record<string, (item: T) => Child>;
  key(item: T): string | number;
  /** Changes when the item's row must be redrawn. */
  version?(item: T): string;
}

export function liveTable<T>({ label, columns, key, version = JSON.stringify }: Table<T>) {
  const heads = Object.keys(columns).map((name) => html("th", { scope: "col" }, name));
  const body = html("tbody");
  const head = html("thead", {}, html("tr", {}, heads));
  const table = html("table", { "aria-label": label }, head, body);
  const blank = html("p", { class: "blank" });
  let rows = new Map<string | number, { row: HTMLElement; drawn: string }>();

  function rowOf(item: T) {
    const { row = html("tr", { tabindex: -1 }), drawn: before } = rows.get(key(item)) ?? {};
    const drawn = version(item);
    if (drawn !== before) {
      const hadFocus = row.contains(document.activeElement);
      const cells = Object.entries(columns).map(([name, draw]) =>
        html("td", { "data-label": name }, html("div", {}, draw(item))),
      );
      fill(row, cells);
      if (hadFocus) (row.querySelector("button") ?? row).focus({ preventScroll: true });
    }
    return [key(item), { row, drawn }] as const;
  }

  function show(items: readonly T[], ifNone: Child) {
    const next = new Map(items.map(rowOf));
    for (const [name, { row }] of rows) if (!next.has(name)) row.remove();
    rows = next;
    let place = body.firstChild;
    for (const { row } of rows.values()) {
      if (row === place) place = row.nextSibling;
      else body.insertBefore(row, place);
    }
    table.hidden = items.length === 0;
    blank.hidden = !table.hidden;
    if (blank.textContent !== html("p", {}, ifNone).textContent) fill(blank, ifNone);
  }

  return { element: html("div", { class: "sheet" }, table, blank), show };
}

export const name = (text: string) => html("span", { class: "name" }, text);
export const note = (...words: Child[]) => html("p", { class: "why" }, words);
export const number = (amount = 0) => amount.toLocaleString("en");
export const timeOfDay = (time: string | number) => new Date(time).toLocaleTimeString("en-GB");

export function facts(all: Record<string, string | null | undefined>): HTMLElement {
  const given = Object.entries(all).filter(([, value]) => value);
  const fact = ([term, value]: (typeof given)[number]) =>
    html("div", {}, html("dt", {}, term), html("dd", {}, value));
  return html("dl", {}, given.map(fact));
}
