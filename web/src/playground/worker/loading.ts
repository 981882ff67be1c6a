import type { Diagnostic, PolicyLoadError } from "gatelatch";

/** An input could not be loaded. Each diagnostic's `file` is the name of a field. */
export interface Unloaded {
  kind: "unloaded";
  diagnostics: readonly Diagnostic[];
}

export function unloaded(error: unknown): Unloaded {
  const { diagnostics } = error as Partial<PolicyLoadError>;
  if (!diagnostics?.length) throw error;
  return { kind: "unloaded", diagnostics };
}
