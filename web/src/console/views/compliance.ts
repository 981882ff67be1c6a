import { html } from "../../ui/dom.ts";
import { banner, pill, section, type Tone } from "../../ui/parts.ts";
import { prose } from "../../ui/text.ts";
import { live, name, note } from "../parts.ts";
import { read } from "../server.ts";
import type { View } from "../view.ts";

interface Control {
  id: string;
  title: string;
  description: string;
  coverage: string;
  notes?: string | null;
  evidence: { description: string; test?: string | null }[];
}

interface Matrix {
  framework: string;
  rows: Control[];
}

const CAVEAT =
  "It reads the policies in force. It is not an audit, a certification or legal advice.";
const TITLES: Record<string, string> = {
  OWASP: "OWASP agentic risks",
  EU_AI_ACT: "EU AI Act",
  SOC2: "SOC 2",
};
const COVERAGE: Record<string, [Tone, string]> = {
  COVERED: ["good", "covered"],
  PARTIAL: ["wait", "partly covered"],
  DESIGN: ["plain", "by design"],
  NOT_ADDRESSED: ["bad", "not addressed"],
};

function controlView({ id, title, description, coverage, notes, evidence }: Control) {
  const said = pill(...(COVERAGE[coverage] ?? ["plain", coverage]));
  const summary = html("summary", {}, name(id), html("span", { class: "title" }, title), said);
  const proofs = evidence.map((it) =>
    note(prose(it.description), html("br"), html("code", {}, it.test)),
  );
  const remarks = notes?.split("\n").map((it) => html("p", {}, prose(it)));
  const body = [html("p", {}, description), remarks, proofs];
  return html("details", { class: "rule" }, summary, html("div", { class: "cards" }, body));
}

function matrixView([key, { rows }]: [string, Matrix]) {
  const tallies = Object.entries(COVERAGE).flatMap(([coverage, [, words]]) => {
    const { length } = rows.filter((row) => row.coverage === coverage);
    return length > 0 ? `${length} ${words}` : [];
  });
  return section(TITLES[key] ?? key, note(tallies.join(", ")), rows.map(controlView));
}

export function complianceView(): View {
  const matrices = html("div", { class: "matrices" });
  const show = live<[string, Matrix][]>(matrices, (all) => all.map(matrixView));
  const caveat = banner({
    tone: "plain",
    title: "A self-assessment",
    detail: html("p", {}, CAVEAT),
  });
  return {
    name: "compliance",
    title: "Compliance",
    content: html("div", { class: "stack" }, caveat, matrices),
    async refresh() {
      const owasp = await read<Matrix>("governance/owasp");
      const others = await read<Record<string, Matrix>>("governance/compliance");
      show([["OWASP", owasp], ...Object.entries(others).filter(([, it]) => it.rows)]);
    },
  };
}
