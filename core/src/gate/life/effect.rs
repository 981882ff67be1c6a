//! What the host must do.

use crate::{
    decision::Decision,
    gate::model::{Outcome, Question, Request, Ruling, Stage},
    names::named_enum,
    prelude::*,
    value::Value,
};

#[derive(Clone, Debug)]
pub enum Effect {
    Ask(Question),
    /// Start the tool, on [`Ticket::call`](super::Ticket::call).
    Run {
        /// Whether that differs from the call that was given, if only by its session's fields.
        is_changed: bool,
        is_rewritten: bool,
        is_positional: bool,
    },
    Release {
        text: String,
        /// How many characters the host may gather before it sends the next chunk.
        gather: usize,
    },
    ReleaseItem {
        item: Value,
        is_rewritten: bool,
    },
    Record(Record),
    Emit(Value),
    Ended {
        policy: String,
        call_id: String,
        call_outcome: &'static str,
    },
    Stop {
        why: Why,
        reason: String,
    },
    Wake,
    Finish(Finish),
}

named_enum! {
    /// Why the host must give up what it waits for.
    pub enum Why as "cause" {
        Timeout = "timeout",
        Killed = "killed",
        Cancelled = "cancelled",
        Refused = "refused",
    }
}

named_enum! {
    pub enum Status as "status" {
        Allowed = "allowed",
        Refused = "refused",
        Failed = "failed",
        Cancelled = "cancelled",
    }
}

/// The makings of a record. Writing one out costs more than deciding, so that is left to its reader.
#[derive(Clone, Debug)]
pub struct Record {
    pub ruling: Box<Ruling>,
    pub(crate) stage: Stage<'static>,
    pub unix_ms: i64,
    /// The time that went on questions and the store, before the step that ruled.
    pub waited_ms: f64,
    pub duration_ms: Option<f64>,
    /// Whether the host must send [`Event::Recorded`](super::Event).
    pub wait: bool,
}

impl Record {
    /// `call` is the ticket's, and `step_ms` the time that the step took.
    pub fn to_value(&self, call: &Value, step_ms: f64) -> Value {
        let request = Request::new(call, self.stage, self.unix_ms, 0);
        (self.ruling).record(&request, self.waited_ms + step_ms, self.duration_ms)
    }
}

#[derive(Clone, Debug)]
pub struct Finish {
    pub status: Status,
    pub decision: Decision,
    pub outcome: Outcome,
    pub call: Option<Value>,
    pub result: Option<Value>,
    pub preferred: Option<String>,
    pub review: Option<Value>,
    pub trust: Option<i64>,
}

impl Finish {
    /// Takes what is for the caller, and leaves what is for the record.
    pub(super) fn of(status: Status, ruling: &mut Ruling) -> Self {
        Self {
            status,
            decision: ruling.decision.clone(),
            outcome: ruling.outcome,
            call: ruling.call.take(),
            result: ruling.result.take(),
            preferred: ruling.preferred.take(),
            review: ruling.review.take(),
            trust: ruling.trust,
        }
    }

    /// The decision, as the protocol has it.
    pub fn into_value(self) -> Value {
        let text = crate::value::text_or_null;
        let decision = self.decision;
        Value::map([
            ("action", decision.action.as_str().into()),
            ("allowed", decision.allowed.into()),
            ("backend", text(decision.backend.as_deref())),
            ("call", self.call.unwrap_or_default()),
            ("error", decision.error.into()),
            ("matched_rule", text(decision.matched_rule.as_deref())),
            ("outcome", self.outcome.as_str().into()),
            ("policy_name", text(decision.policy_name.as_deref())),
            ("preferred", text(self.preferred.as_deref())),
            ("reason", Value::from(&*decision.reason)),
            ("result", self.result.unwrap_or_default()),
            ("review", self.review.unwrap_or_default()),
            ("trust", self.trust.map_or(Value::Null, Value::from)),
        ])
    }
}
