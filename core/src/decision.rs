//! The engine's answer.

use alloc::sync::Arc;

use serde::Serialize;

use crate::{names::Action, prelude::*, text::escape_controls};

/// The reason of every error deny. The cause goes to the log, not to the agent.
pub const ERROR_REASON: &str = "Policy evaluation error — access denied (fail closed)";

/// Whether a call may go ahead, and why.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Decision {
    /// Whether the call may go ahead.
    pub allowed: bool,
    /// The action of the rule, backend or default that decided.
    pub action: Action,
    /// The rule that decided, if one did.
    pub matched_rule: Option<Arc<str>>,
    /// The document whose rule or default decided.
    pub policy_name: Option<Arc<str>>,
    /// Why, in words for a person or a model.
    pub reason: Arc<str>,
    /// The backend that decided, if one did.
    pub backend: Option<Arc<str>>,
    /// Whether this is a deny because something went wrong.
    pub error: bool,
    /// What went wrong, for the host to log at error level.
    #[serde(skip)]
    pub cause: Option<String>,
}

impl Decision {
    /// The deny that stands in for any decision that could not be made.
    pub fn error_deny(cause: impl Into<String>) -> Self {
        Self {
            error: true,
            cause: Some(escape_controls(&cause.into())),
            ..Self::new(Action::Deny, ERROR_REASON)
        }
    }

    pub(crate) fn by_rule(
        action: Action,
        rule: &Arc<str>,
        message: &str,
        policy: &Arc<str>,
    ) -> Self {
        let decision = match message {
            "" => Self::new(action, &format!("Matched rule '{rule}'")),
            message => Self::new(action, message),
        };
        Self {
            matched_rule: Some(rule.clone()),
            policy_name: Some(policy.clone()),
            ..decision
        }
    }

    pub(crate) fn by_default(action: Action, policy: Option<Arc<str>>) -> Self {
        Self {
            policy_name: policy,
            ..Self::new(action, "No rules matched; default action applied")
        }
    }

    pub(crate) fn by_backend(action: Action, backend: &str) -> Self {
        Self {
            backend: Some(backend.into()),
            ..Self::new(action, &format!("Decided by backend '{backend}'"))
        }
    }

    pub(crate) fn new(action: Action, reason: &str) -> Self {
        Self {
            allowed: action.allows(),
            action,
            matched_rule: None,
            policy_name: None,
            reason: reason.into(),
            backend: None,
            error: false,
            cause: None,
        }
    }
}
