// A surface is a sorted list of facts, each of which a program may rely on.

export const sorted = (facts) => [...new Set(facts)].sort();

/** The pinned facts that no longer hold, each with the new facts about the same thing. */
export function broken(pinned, present) {
  const [old, now] = [new Set(pinned), new Set(present)];
  const subject = (fact) => fact.split(": ")[0];
  const added = present.filter((fact) => !old.has(fact));
  return pinned
    .filter((fact) => !now.has(fact))
    .map((fact) => {
      const instead = added.filter((it) => subject(it) === subject(fact));
      return [`- ${fact}`, ...instead.map((it) => `+ ${it}`)].join("\n");
    });
}
