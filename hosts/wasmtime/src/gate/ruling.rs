//! A gate's answer.

use serde::Deserialize;
use serde_json::{Value, value::RawValue};

use super::values;
use crate::{Decision, Outcome};

/// What the chain came to, before or after a call.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
#[non_exhaustive]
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
    /// The agent's trust, from 0 to 1000, if a policy keeps it.
    pub trust: Option<i64>,
}

#[derive(Deserialize)]
struct Written<'a> {
    outcome: Outcome,
    #[serde(borrow)]
    call: Option<&'a RawValue>,
    #[serde(borrow)]
    result: Option<&'a RawValue>,
    preferred: Option<String>,
    review: Option<Value>,
    trust: Option<i64>,
}

impl Ruling {
    /// `call` and `result` are the caller's own.
    pub(super) fn read(
        decision: Option<&RawValue>,
        call: &Value,
        result: &Value,
    ) -> Result<Self, String> {
        let json = decision.ok_or("the call ended with no decision")?.get();
        let written: Written<'_> = serde_json::from_str(json).map_err(|it| it.to_string())?;
        Ok(Self {
            decision: serde_json::from_str(json).map_err(|it| it.to_string())?,
            outcome: written.outcome,
            call: values::read(written.call, call)?,
            result: values::read(written.result, result)?,
            preferred: written.preferred,
            review: written.review,
            trust: written.trust,
        })
    }
}
