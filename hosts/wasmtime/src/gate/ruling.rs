//! A gate's answer.

use serde_json::Value;

use super::parse;
use crate::{Decision, Error, Outcome, wit::gate};

/// What the chain came to, before or after a call.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Ruling {
    /// Whether the call may go ahead, and why.
    pub decision: Decision,
    /// The same, as one of the five outcomes.
    pub outcome: Outcome,
    /// The call to make in place of yours: redacted, redirected, or with a scope's preamble.
    pub call: Option<Value>,
    /// The result to use in place of yours.
    pub result: Option<Value>,
    /// A policy's advice.
    pub preferred: Option<String>,
    /// A call that waits for a person. Save it, and give it to [`Gate::resume`](crate::Gate::resume).
    pub review: Option<Value>,
    pub(super) timeout_ms: Option<u64>,
    pub(super) cause: Option<String>,
    /// An object, until it goes to the audit log.
    pub(super) record: Value,
    pub(super) events: Vec<Value>,
}

impl Ruling {
    pub(super) fn read(ruling: gate::Ruling) -> Result<Self, Error> {
        let optional = |json: Option<String>| json.as_deref().map(parse).transpose();
        let record = optional(ruling.audit_record)?.filter(Value::is_object);
        Ok(Self {
            decision: ruling.decision,
            outcome: ruling.outcome,
            call: optional(ruling.rewritten_call)?,
            result: optional(ruling.rewritten_result)?,
            preferred: ruling.preferred,
            review: optional(ruling.review)?,
            timeout_ms: ruling.timeout_ms,
            cause: ruling.cause,
            record: record.ok_or_else(|| Error::Component("its ruling has no record".into()))?,
            events: ruling
                .events
                .iter()
                .map(|it| parse(it))
                .collect::<Result<_, _>>()?,
        })
    }
}
