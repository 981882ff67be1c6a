//! What a policy type may go by, to say which safeguards a policy of its kind gives.

use super::{declare::Key, shape::Shape};
use crate::{
    prelude::*,
    syntax::{Kind, Node},
};

/// Two shapes, so that a pattern which happens to match one is not taken for an allowlist.
const UNNAMED_TOOLS: [&str; 2] = ["qzvx", "Zq7_wv.9-k"];
const CODE_TOOLS: &str = "Bash bash code_interpreter eval exec execute_code execute_command \
    powershell python python_repl run_code run_command run_shell sh shell terminal";

/// Something that a gate can be seen to enforce.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Safeguard {
    InputScreen,
    ResultScreen,
    Scope,
    ContentFilter,
    Redaction,
    Refusals,
    Allowlist,
    NoCodeTools,
    Roles,
    Registry,
    Handshake,
    Capabilities,
    Rings,
    TrustGate,
    Breaker,
    ErrorBudget,
    CallLimits,
    CostCeiling,
    Drift,
    Approval,
    SignedBundle,
    AuditLog,
}

pub(crate) struct Evidence<'a> {
    /// As the file has it. What is not plainly spelt there gives no safeguard.
    pub config: &'a Node,
    pub always_denies: &'a dyn Fn(&str) -> bool,
    /// For a rule document: whether one of its rules can deny.
    pub rules_deny: bool,
    /// For a rule document: whether one of its rules can ask for a review.
    pub rules_review: bool,
    pub around: Around,
}

/// What a policy's safeguards may depend on, besides its own settings.
#[derive(Clone, Copy)]
pub(crate) struct Around {
    pub has_approver: bool,
    pub are_alerts_seen: bool,
    pub is_trust_read: bool,
}

impl Evidence<'_> {
    pub fn is_one_of(&self, key: &str, names: &[&str]) -> bool {
        text(self.config, key)
            .is_some_and(|it| names.iter().any(|name| it.eq_ignore_ascii_case(name)))
    }

    pub fn has_default<S: Shape>(&self, key: &Key<S, impl ToString>) -> bool {
        setting(self.config, key.name()).is_none()
            || self.is_one_of(key.name(), &[&key.default.to_string()])
    }

    /// NaN, which meets no bound, for a spelling that is not plain.
    pub fn stated_number(&self, key: &str) -> Option<f64> {
        text(self.config, key).map(|it| it.parse().unwrap_or(f64::NAN))
    }

    pub fn number<S: Shape>(&self, key: &Key<S, f64>) -> f64 {
        self.stated_number(key.name()).unwrap_or(key.default)
    }

    pub fn states_above_0(&self, key: &str) -> bool {
        self.stated_number(key).is_some_and(|it| it > 0.0)
    }

    pub fn has_items(&self, key: &str) -> bool {
        setting(self.config, key).is_some_and(|it| match &it.kind {
            Kind::Map(entries) => !entries.is_empty(),
            _ => !items(it).is_empty(),
        })
    }

    pub fn denies_unnamed_tools(&self) -> bool {
        UNNAMED_TOOLS.into_iter().all(self.always_denies)
    }

    pub fn denies_code_tools(&self) -> bool {
        CODE_TOOLS.split_whitespace().all(self.always_denies)
    }
}

pub(crate) fn items(node: &Node) -> &[Node] {
    match &node.kind {
        Kind::List(items) => items,
        _ => &[],
    }
}

/// However the key is spelt: `max-chars`, `maxChars` or `max_chars`.
pub(crate) fn setting<'a>(config: &'a Node, key: &str) -> Option<&'a Node> {
    let Kind::Map(entries) = &config.kind else {
        return None;
    };
    let letters = |key: &str| key.replace(['-', '_'], "").to_ascii_lowercase();
    let entry = entries.iter().find(|it| letters(&it.key) == letters(key));
    entry.map(|it| &it.value).filter(|it| !it.is_null())
}

pub(crate) fn text<'a>(config: &'a Node, key: &str) -> Option<&'a str> {
    Some(setting(config, key)?.spelling()?.trim())
}
