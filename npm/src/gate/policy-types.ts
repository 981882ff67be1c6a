import type { Diagnostic, PolicySource } from "../types.ts";
import type { Cancellation } from "./types.ts";

export type BlockedPattern =
  string | { pattern: string; type?: "exact" | "substring" | "glob" | "regex" };

/** A tool policy, with the keys of its YAML. */
export type ToolPolicy = {
  name?: string;
  version?: string;
  level?: "open" | "standard" | "strict" | "locked" | null;
  /** An empty list allows any tool, and `"none"` none. */
  allowed_tools?: readonly string[] | "none";
  blocked_tools?: readonly string[];
  blocked_patterns?: readonly BlockedPattern[];
  require_human_approval?: boolean | readonly string[];
  max_tool_calls?: number;
  max_tokens?: number;
  timeout_seconds?: number;
  checkpoint_frequency?: number;
  max_concurrent?: number;
  backpressure_threshold?: number;
  confidence_threshold?: number;
  drift_threshold?: number;
  log_all_calls?: boolean;
};

/** A chain, with the keys of its YAML. */
export type Chain = {
  version?: string;
  policies: readonly {
    name: string;
    type: string;
    version?: string;
    config?: object;
    "dry-run"?: boolean;
    phases?: readonly ("pre_admission" | "post_response")[];
  }[];
};

/** Any kind of policy, as a file or as an object. */
export type GatePolicySource = PolicySource | ToolPolicy | Chain;

export type CustomVerdict =
  | "admit"
  | { outcome: "admit" }
  | { outcome: "deny" | "review"; reason: string }
  | { outcome: "prefer"; preferred: string; reason: string }
  | { outcome: "transform"; message: string }
  | { outcome: "transform"; arguments: object }
  | { outcome: "transform"; result: unknown };

export type CallOutcome = "success" | "error" | "timeout" | "killed" | "cancelled" | "refused";

/** It sees what a rule sees, in both phases, and `gatelatch: { call_id, preview }`. */
export interface CustomPolicy {
  (
    context: Record<string, unknown>,
    options: Cancellation,
  ): CustomVerdict | PromiseLike<CustomVerdict>;
  /** Hears how each guarded call that asked it has ended. Its errors change nothing. */
  ended?: ((callId: string, outcome: CallOutcome) => unknown) | undefined;
}

/** Builds a policy from its `config`, or throws. */
export type CustomType = (config: Record<string, unknown>, entry: { name: string }) => CustomPolicy;

export interface ParsedToolPolicy {
  /** The keys that it states. A gate takes this as a policy. */
  document: ToolPolicy;
  /** Every field, with defaults filled in. */
  fields: Required<ToolPolicy>;
  yaml: string;
  diagnostics: Diagnostic[];
}

export interface ToolPolicyComparison {
  /** No field of the first is looser than the second's, and at least one is tighter. */
  stricter: boolean;
  versionsDiffer: boolean;
  /** Each field that differs, as `[the first's, the second's]`. */
  changes: Record<string, [unknown, unknown]>;
}

export interface IntentSignal {
  category: string;
  confidence: number;
  /** The text that matched. */
  evidence: string;
}
