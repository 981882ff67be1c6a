import { button } from "./dom.ts";
import { icon } from "./icons.ts";

const KEY = "gatelatch-theme";

/** Storage may be forbidden, and then the choice lasts only as long as the page. */
function withStorage<T>(use: (storage: Storage) => T): T | null {
  try {
    return use(localStorage);
  } catch {
    return null;
  }
}

/** A button that switches dark mode. Until it is used, the page follows the system. */
export function themeSwitch(): HTMLElement {
  const system = matchMedia("(prefers-color-scheme: dark)");
  let chosen = withStorage((storage) => storage.getItem(KEY));
  const isDark = () => (chosen ? chosen === "dark" : system.matches);
  const attributes = { class: "button square", "aria-label": "Dark mode", title: "Dark mode" };
  const element = button(attributes, toggle, icon("moon"));

  function apply() {
    document.documentElement.dataset.theme = isDark() ? "dark" : "light";
    element.setAttribute("aria-pressed", String(isDark()));
  }

  function toggle() {
    const theme = isDark() ? "light" : "dark";
    chosen = theme;
    withStorage((storage) => storage.setItem(KEY, theme));
    apply();
  }

  system.addEventListener("change", apply);
  apply();
  return element;
}
