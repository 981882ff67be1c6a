import { HighlightStyle, syntaxHighlighting } from "@codemirror/language";
import { EditorView } from "@codemirror/view";
import { tags } from "@lezer/highlight";

const tint = (colour: string, percent: number) =>
  `color-mix(in srgb, var(--${colour}) ${percent}%, transparent)`;

const underline = (colour: string) => ({
  backgroundImage: "none !important",
  backgroundColor: tint(colour, 12),
  textDecoration: `underline wavy var(--${colour}) 1px`,
  textDecorationSkipInk: "none",
  textUnderlineOffset: "3px",
});

/** The editor in the page's own colours, which already follow the theme. */
export const look = [
  EditorView.theme({
    "&": { height: "100%", maxHeight: "inherit", fontSize: "13px" },
    "&.cm-focused": { outline: "none" },
    ".cm-scroller": { fontFamily: "var(--mono)", lineHeight: "1.55" },
    ".cm-content": { padding: "8px 0", caretColor: "var(--text) !important" },
    ".cm-line": { paddingLeft: "calc(6px + 8ch)", textIndent: "-8ch" },
    ".cm-gutters": { border: "none", background: "var(--surface)", color: "var(--muted)" },
    ".cm-lineNumbers .cm-gutterElement": { minWidth: "38px", padding: "0 8px" },
    ".cm-activeLine": { background: "none" },
    "&.cm-focused .cm-activeLine": { background: tint("accent", 7) },
    "&.cm-focused .cm-matchingBracket": { background: tint("accent", 22) },
    ".cm-specialChar": { color: "var(--bad)" },
    ".cm-lintRange-error": underline("bad"),
    ".cm-lintRange-warning": underline("wait"),
    ".cm-tooltip": {
      maxWidth: "min(460px, 90vw)",
      border: "1px solid var(--border)",
      background: "var(--raised)",
      font: "13px / 1.5 var(--sans)",
    },
  }),
  syntaxHighlighting(
    HighlightStyle.define([
      { tag: tags.propertyName, color: "var(--key)" },
      { tag: tags.string, color: "var(--string)" },
      { tag: [tags.number, tags.bool, tags.null], color: "var(--number)" },
      { tag: tags.comment, color: "var(--muted)", fontStyle: "italic" },
      { tag: tags.punctuation, color: "var(--muted)" },
    ]),
  ),
];
