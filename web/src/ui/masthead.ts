import { html } from "./dom.ts";

/** The page's icon, the product's name, and what the page is. */
export function pageTitle(page: string): HTMLElement {
  const src = document.getElementById("icon")?.getAttribute("href");
  const logo = html("img", { src, alt: "", width: 26, height: 26 });
  return html("h1", {}, logo, "Gatelatch ", html("span", {}, page));
}
