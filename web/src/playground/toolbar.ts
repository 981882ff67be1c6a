import type { Strategy } from "gatelatch";
import { fill, html } from "../ui/dom.ts";
import { prose } from "../ui/text.ts";
import { type Example, STRATEGIES, type ViewName } from "./state.ts";

interface Options<V extends ViewName> {
  examples: readonly Example<V>[];
  hasStrategy: boolean;
  onExample(example: Example<V>): void;
  onStrategy(): void;
}

/** The choice of an example and of a strategy. */
export function toolbar<V extends ViewName>(options: Options<V>) {
  const { examples, hasStrategy } = options;
  const labelled = (text: string, select: Element) => html("label", {}, text, select);
  const example = html(
    "select",
    { "aria-label": "Example" },
    html("option", { disabled: true }, "Your own"),
    examples.map(({ title }) => html("option", {}, title)),
  );
  const strategy = html(
    "select",
    { "aria-label": "Strategy" },
    STRATEGIES.map((name) => html("option", {}, name)),
  );
  const hint = html("p", { class: "hint" });
  example.addEventListener("change", () => {
    const chosen = examples[example.selectedIndex - 1];
    if (chosen) options.onExample(chosen);
  });
  strategy.addEventListener("change", options.onStrategy);

  const controls = [
    labelled("Example", example),
    hint,
    hasStrategy && labelled("Strategy", strategy),
  ];
  return {
    element: html("div", { class: "toolbar" }, controls),
    /** Undefined for the default. */
    get strategy(): Strategy | undefined {
      return strategy.selectedIndex > 0 ? STRATEGIES[strategy.selectedIndex] : undefined;
    },
    set strategy(name: Strategy | undefined) {
      strategy.selectedIndex = name ? STRATEGIES.indexOf(name) : 0;
    },
    showExample(chosen: Example<V> | undefined, hinted: Example<V> | undefined) {
      example.selectedIndex = chosen ? examples.indexOf(chosen) + 1 : 0;
      fill(hint, hinted && prose(hinted.hint));
    },
  };
}
