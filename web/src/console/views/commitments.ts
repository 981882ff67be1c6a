import type { Commitment } from "gatelatch";
import { html } from "../../ui/dom.ts";
import { prose, toJson } from "../../ui/text.ts";
import { liveTable, name, note, timeOfDay } from "../parts.ts";
import { read } from "../server.ts";
import type { View } from "../view.ts";

const ABOUT = "The newest signed calls between agents. This page does not verify the signatures.";
const NONE = "No commitments yet. With `--key FILE`, the server signs each call between agents.";

export function commitmentsView(): View {
  const table = liveTable<Commitment>({
    label: "Commitments",
    key: ({ id }) => id,
    columns: {
      Time: ({ issuedAt }) => html("code", { title: issuedAt }, timeOfDay(issuedAt)),
      From: ({ issuer }) => name(issuer),
      To: ({ subject }) => name(subject),
      Skill: ({ scope }) => html("code", {}, scope),
      "Signed with": (it) => {
        const key = html("summary", {}, html("code", {}, it.proof.keyId));
        return html("details", {}, key, html("pre", {}, toJson(it, "")));
      },
    },
  });
  table.element.classList.add("commitments");
  return {
    name: "commitments",
    title: "Commitments",
    content: html("div", { class: "stack" }, note(ABOUT), table.element),
    async refresh() {
      table.show(await read<Commitment[]>("governance/commitments", "private"), prose(NONE));
    },
  };
}
