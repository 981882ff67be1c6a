import { type Child, fill, html } from "../ui/dom.ts";
import { banner, type Headline, mark } from "../ui/parts.ts";

export interface Result {
  headline: Headline;
  body?: Child;
}

/** A view's result. From an edit until the next result it is greyed, and cannot be used. */
export class Results {
  readonly #content = html("div", { class: "content" });
  /** Read out by a screen reader, and kept in sight on a phone. */
  readonly status = html("p", { class: "status-bar", role: "status" });
  readonly element = html(
    "section",
    { class: "results", "aria-label": "Result", tabindex: 0 },
    html("p", { class: "updating" }, html("span", {}, "Updating…")),
    this.#content,
  );

  expire(): void {
    this.element.setAttribute("aria-busy", "true");
    this.#content.inert = true;
    fill(this.status, html("span", { "aria-hidden": "true" }, "Updating…"));
  }

  show({ headline, body }: Result): void {
    fill(this.#content, banner(headline), body).inert = false;
    fill(this.status, mark(headline.tone), headline.title);
    this.element.setAttribute("aria-busy", "false");
    for (const scroller of this.#content.querySelectorAll(".scroller")) {
      scroller.scrollLeft = (scroller.scrollWidth - scroller.clientWidth) / 2;
    }
  }
}
