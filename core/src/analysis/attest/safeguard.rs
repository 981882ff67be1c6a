//! The things that a gate can be seen to enforce, each with the test that shows it at work.

use crate::gate::evidence::Safeguard;

pub(super) struct Description {
    pub id: &'static str,
    pub does: &'static str,
    pub fix: &'static str,
    pub file: &'static str,
    pub test: &'static str,
}

const CHAIN: &str = "core/tests/attest_safeguards.rs";
const IDENTITY: &str = "core/tests/fleet_identity.rs";
const RELIABILITY: &str = "core/tests/fleet_reliability.rs";

impl Safeguard {
    pub(super) fn describe(self) -> Description {
        let (id, does, fix, file, test) = match self {
            Self::InputScreen => (
                "input-screen",
                "Messages and arguments are screened for signs of an attack",
                "add `intent-signals`, with its built-in signals and a threshold of at most 0.7",
                CHAIN,
                "signs_of_an_attack_are_refused_in_a_call_and_in_its_result",
            ),
            Self::ResultScreen => (
                "result-screen",
                "Tools' results are screened for signs of an attack",
                "let `intent-signals` run in the phase `post_response`",
                CHAIN,
                "signs_of_an_attack_are_refused_in_a_call_and_in_its_result",
            ),
            Self::Scope => (
                "scope",
                "Messages are checked against a purpose",
                "add a `scope` that is not unrestricted",
                CHAIN,
                "a_scope_refuses_a_forbidden_topic",
            ),
            Self::ContentFilter => (
                "content-filter",
                "Listed phrases are refused in arguments",
                "add a `deny-list`, or `blocked_patterns`",
                CHAIN,
                "a_listed_phrase_is_refused_in_arguments",
            ),
            Self::Redaction => (
                "pii-redaction",
                "Five shapes of personal data are kept out of calls and results",
                "add `pii-redaction`, in both phases",
                CHAIN,
                "personal_data_is_taken_out_of_a_call_and_its_result",
            ),
            Self::Refusals => (
                "refusals",
                "Rules or lists of tools refuse some calls",
                "add a rule that denies, or `blocked_tools`",
                CHAIN,
                "rules_and_lists_refuse_tools",
            ),
            Self::Allowlist => (
                "tool-allowlist",
                "A tool that no policy names is refused",
                "add `allowed_tools`, or allow tools by name and deny by default",
                CHAIN,
                "rules_and_lists_refuse_tools",
            ),
            Self::NoCodeTools => (
                "no-code-tools",
                "The usual names of tools that run code are refused",
                "add `allowed_tools`, with no shell or interpreter among them",
                CHAIN,
                "rules_and_lists_refuse_tools",
            ),
            Self::Roles => (
                "roles",
                "A call needs a role, which the application vouches for",
                "add `authorization`",
                CHAIN,
                "a_call_needs_its_roles",
            ),
            Self::Registry => (
                "registry",
                "Only registered agents may act",
                "add `identity`",
                CHAIN,
                "an_agent_needs_registration_capabilities_and_a_handshake",
            ),
            Self::Handshake => (
                "handshake",
                "An agent must prove that it holds its key",
                "add `identity` with `require: handshake`",
                IDENTITY,
                "a_handshake_counts_once_and_takes_its_facts_from_the_registry",
            ),
            Self::Capabilities => (
                "capabilities",
                "Listed tools need a capability",
                "add `identity` with `tools`",
                CHAIN,
                "an_agent_needs_registration_capabilities_and_a_handshake",
            ),
            Self::Rings => (
                "rings",
                "An action needs a ring of privilege",
                "add `rings`, with `ring-2-from` above 0",
                "core/tests/fleet_rings.rs",
                "each_action_needs_its_ring",
            ),
            Self::TrustGate => (
                "trust-gate",
                "An agent that misbehaves loses trust, and with it access",
                "add `trust`, with `deny-below` or with rings, an identity or a rule to read it",
                "core/tests/fleet_trust.rs",
                "a_policy_may_gate_on_trust_and_that_costs_none",
            ),
            Self::Breaker => (
                "circuit-breaker",
                "An agent that keeps failing is stopped",
                "add `circuit-breaker`",
                RELIABILITY,
                "a_breaker_opens_on_five_in_a_row_and_lets_one_trial_through",
            ),
            Self::ErrorBudget => (
                "error-budget",
                "A spent error budget stops or slows calls",
                "add `slo`, with an `on-exhaustion` other than `alert`",
                RELIABILITY,
                "each_response_to_a_spent_budget_stops_what_it_says",
            ),
            Self::CallLimits => (
                "call-limits",
                "Calls are limited in rate or in number at once",
                "add `rate-limit`, `concurrency-limit` or `rings`",
                CHAIN,
                "calls_past_a_limit_are_refused",
            ),
            Self::CostCeiling => (
                "cost-ceiling",
                "Spending that the application reports is capped",
                "add `cost-ceiling`, with a budget above 0",
                CHAIN,
                "calls_past_a_budget_are_refused",
            ),
            Self::Drift => (
                "drift",
                "A change in an agent's mix of actions raises an alert",
                "add `drift` and keep its alerts, which only the running host can attest",
                RELIABILITY,
                "drift_is_a_change_in_the_mix_of_actions",
            ),
            Self::Approval => (
                "approval",
                "Some calls wait for an approver",
                "ask for reviews and set an approver, which only the running host can attest",
                "npm/test/gate-approval.test.mjs",
                "only `true` approves",
            ),
            Self::SignedBundle => (
                "signed-bundle",
                "Only policies signed by a trusted key are loaded",
                "load a signed bundle with a trusted key",
                "core/tests/bundles.rs",
                "no_byte_of_a_bundle_can_be_changed",
            ),
            Self::AuditLog => (
                "audit-log",
                "Decisions are kept in a hash-chained file",
                "keep an audit file, which only the running host can attest",
                "npm/test/gate-audit-file.test.mjs",
                "the file holds every record whole, in a chain that goes on after reopening",
            ),
        };
        Description {
            id,
            does,
            fix,
            file,
            test,
        }
    }
}
