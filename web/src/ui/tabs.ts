import { button, html } from "./dom.ts";

export interface Tab {
  name: string;
  title: string;
  panel: HTMLElement;
}

/** ARIA tabs: one stop for the Tab key, and the arrows, Home and End move between them. */
export function tabList<T extends Tab>(label: string, tabs: T[], onChoose: (tab: T) => void) {
  const entries = tabs.map((tab) => {
    const [id, panelId] = [`tab-${tab.name}`, `panel-${tab.name}`];
    tab.panel.id = panelId;
    tab.panel.setAttribute("role", "tabpanel");
    tab.panel.setAttribute("aria-labelledby", id);
    const attributes = { id, role: "tab", "aria-controls": panelId };
    return { tab, handle: button(attributes, () => onChoose(tab), tab.title) };
  });
  const handles = entries.map(({ handle }) => handle);
  const element = html("div", { class: "tabs", role: "tablist", "aria-label": label }, handles);

  element.addEventListener("keydown", (event) => {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    const at = handles.indexOf(event.target as HTMLButtonElement);
    const to = { ArrowLeft: at - 1, ArrowRight: (at + 1) % tabs.length, Home: 0, End: -1 };
    const place = to[event.key as keyof typeof to];
    if (place === undefined) return;
    event.preventDefault();
    handles.at(place)?.focus();
    handles.at(place)?.click();
  });

  function select(chosen: T, { focus = false } = {}) {
    for (const { tab, handle } of entries) {
      const isChosen = tab === chosen;
      handle.setAttribute("aria-selected", String(isChosen));
      handle.tabIndex = isChosen ? 0 : -1;
      tab.panel.hidden = !isChosen;
      if (isChosen && focus) handle.focus();
    }
  }
  return { element, select };
}
