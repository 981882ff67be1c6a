//! The gate's answer.

use alloc::sync::Arc;

use crate::{decision::Decision, names::named_enum, prelude::*, value::Value};

named_enum! {
    /// What a policy, or the whole chain, makes of a call.
    #[non_exhaustive]
    pub enum Outcome as "outcome" {
        /// It goes on.
        Admit = "admit",
        /// It goes on, rewritten.
        Transform = "transform",
        /// It goes on unchanged, with advice.
        Prefer = "prefer",
        /// It is refused until a person approves.
        Review = "review",
        /// It is refused.
        Deny = "deny",
    }
}

/// What the chain came to, at one stage of one call.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ruling {
    /// Whether the call may go ahead, and why.
    pub decision: Decision,
    /// The same, as one of the five outcomes.
    pub outcome: Outcome,
    /// The call to make in place of the given one.
    pub call: Option<Value>,
    /// The result to use in place of the given one.
    pub result: Option<Value>,
    /// What a policy would prefer.
    pub preferred: Option<String>,
    /// A review that can be saved as JSON, and given back as [`Request::approval`](super::Request).
    pub review: Option<Value>,
    /// How long the call may run, after [`Stage::Begin`](super::Stage).
    pub timeout_ms: Option<i64>,
    /// What a stream may do, after [`Stage::Partial`](super::Stage).
    pub holdback: Option<Holdback>,
    /// What each policy said, up to the one that denied.
    pub findings: Vec<Finding>,
    /// The call as a log may show it, if that was asked for.
    pub context: Option<Value>,
    /// Maps with a `type`, if they were asked for.
    pub events: Vec<Value>,
    /// The agent's trust afterwards, if a policy keeps track of agents.
    pub trust: Option<i64>,
    /// The events about its agent, which the record has whether or not they were asked for.
    pub(crate) alerts: Vec<Value>,
}

impl Ruling {
    /// The ruling for a stage that could not be decided.
    pub fn error_deny(cause: impl Into<String>) -> Self {
        Self::new(Outcome::Deny, Decision::error_deny(cause))
    }

    pub(crate) fn new(outcome: Outcome, decision: Decision) -> Self {
        Self {
            decision,
            outcome,
            call: None,
            result: None,
            preferred: None,
            review: None,
            timeout_ms: None,
            holdback: None,
            findings: Vec::new(),
            context: None,
            events: Vec::new(),
            trust: None,
            alerts: Vec::new(),
        }
    }
}

/// What part of a stream may go out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Holdback {
    /// The end of the text, which must wait for a later check.
    pub held: String,
    /// How many characters to gather before that check.
    pub next_check: usize,
}

/// Which policy this is.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Identity {
    /// No other policy of the gate has it.
    pub name: Arc<str>,
    /// Such as `yaml:policies/chat.yaml`.
    pub source: String,
    /// As the file states it.
    pub version: String,
}

/// What one policy said.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Finding {
    /// The policy.
    pub policy: Arc<Identity>,
    /// What it made of the call.
    pub outcome: Outcome,
    /// Why. A plain admit has none.
    pub decision: Option<Decision>,
    /// Whether the chain went on as if it had admitted.
    pub is_dry_run: bool,
    /// Its time, with that of the host's answers.
    pub ms: f64,
    /// More for the record: such as `preferred`, `backends` or `approved`.
    pub notes: Vec<(&'static str, Value)>,
    /// The same number for the same decision, if that was built at load.
    pub(crate) prebuilt: Option<u32>,
}
