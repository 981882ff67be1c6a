import { html } from "../../ui/dom.ts";
import { pill, section } from "../../ui/parts.ts";
import { count, prose } from "../../ui/text.ts";
import { liveTable, name, note, number } from "../parts.ts";
import { read } from "../server.ts";
import type { View } from "../view.ts";

interface Policy {
  name: string;
  className: string;
  source: string;
  version: string;
  digest: string;
  dryRun?: boolean;
  wrappedPolicyName?: string;
  shadowAdmits?: number;
  shadowDenies?: number;
  shadowTransforms?: number;
  delegateErrors?: number;
}

type Listed = Policy & { place: number };

const nameOf = (policy: Policy) => name(policy.wrappedPolicyName ?? policy.name);

export function policiesView(): View {
  const chain = liveTable<Listed>({
    label: "Policies",
    key: ({ place }) => place,
    version: ({ place, digest, dryRun }) => `${place} ${digest} ${dryRun}`,
    columns: {
      Policy: (it) => [nameOf(it), note(it.className)],
      Mode: ({ dryRun }) => (dryRun ? pill("wait", "dry run") : pill("good", "enforced")),
      Version: ({ version }) => version,
      Source: ({ source }) => html("code", {}, source),
      Digest: ({ digest }) => html("code", { class: "digest" }, digest),
    },
  });
  const dryRuns = liveTable<Listed>({
    label: "Dry runs",
    key: ({ place }) => place,
    columns: {
      Policy: nameOf,
      "Would allow": (it) => number(it.shadowAdmits),
      "Would deny": (it) => number(it.shadowDenies),
      "Would rewrite": (it) => number(it.shadowTransforms),
      Errors: (it) => number(it.delegateErrors),
    },
  });
  const reloaded = note();
  const sections = [
    section("In force, in order", chain.element, reloaded),
    section("Dry runs", dryRuns.element),
  ];
  return {
    name: "policies",
    title: "Policies",
    content: html("div", { class: "stack" }, sections),
    async refresh({ reloads }) {
      const all = await read<Policy[]>("governance/policies");
      const listed = all.map((policy, place) => ({ ...policy, place }));
      const tried = listed.filter(({ dryRun }) => dryRun);
      chain.show(listed, "No policies are loaded.");
      dryRuns.show(tried, prose("Give a policy `dry-run: true` to count what it would do."));
      reloaded.textContent = `${count(reloads, "reload")} since the server started.`;
    },
  };
}
