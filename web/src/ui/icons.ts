import { svg } from "./dom.ts";

const PATHS = {
  check: "M3.5 8.5l3 3 6-7",
  cross: "M4 4l8 8M12 4l-8 8",
  alert: "M8 3.5v5.5M8 12.4v.1",
  dash: "M4.5 8h7",
  key: "M7.3 8.7L13.5 2.5M11.5 4.5l2 2M8 10.5a2.8 2.8 0 11-5.6 0 2.8 2.8 0 015.6 0z",
  power: "M8 2v6M4.6 4.3a5.2 5.2 0 106.8 0",
  link: "M6 10l4-4M7 4.5l1-1a3.2 3.2 0 014.5 4.5l-1 1M9 11.5l-1 1A3.2 3.2 0 013.5 8l1-1",
  moon: "M13.5 9.5a5.7 5.7 0 11-7-7 5 5 0 007 7z",
};

export type IconName = keyof typeof PATHS;

export function icon(name: IconName): SVGElement {
  const attributes = { class: "icon", viewBox: "0 0 16 16", "aria-hidden": "true" };
  return svg("svg", attributes, svg("path", { d: PATHS[name] }));
}
