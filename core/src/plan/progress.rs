//! What a run and its host tell each other.

use core::{error::Error, fmt};

use crate::{
    prelude::*,
    value::{Map, Value, text_or_null},
};

/// What came of a call.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Outcome {
    /// The tool's result.
    Returned(Value),
    /// The tool failed, for this reason.
    Failed(String),
    /// An approver or a gate refused it, for this reason.
    NotApproved(String),
}

/// How far a run has got.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Progress {
    /// The host must make this call, and then [`resume`](super::Run::resume).
    Call(PendingCall),
    /// Every step has run, and these are the bindings.
    Done(Map),
    /// The run is over, with no retry and no rollback.
    Stopped(Stop),
}

/// A call whose references are resolved, and which has been checked again.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PendingCall {
    /// The tool's name.
    pub tool: String,
    /// A map.
    pub arguments: Value,
    /// The step's label.
    pub label: String,
    /// Such as `steps[1].then[0]`.
    pub path: String,
}

/// Why and where a run stopped.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stop {
    /// `tool-failed`, `not-approved`, `guard`, `recheck` or `bad-value`.
    pub kind: &'static str,
    /// What went wrong.
    pub message: String,
    /// The step's label.
    pub label: String,
    /// The name that the step would have bound.
    pub binding: Option<String>,
    /// The step's place in its own list.
    pub index: usize,
    /// Such as `steps[1].then[0]`.
    pub path: String,
    /// The bindings so far.
    pub bindings: Map,
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl Error for Stop {}

impl Progress {
    /// A map whose `status` is `call`, `done` or `stopped`.
    pub fn to_value(&self) -> Value {
        match self {
            Self::Call(call) => Value::map([
                ("status", "call".into()),
                ("toolName", call.tool.as_str().into()),
                ("arguments", call.arguments.clone()),
                ("label", call.label.as_str().into()),
                ("path", call.path.as_str().into()),
            ]),
            Self::Done(bindings) => Value::map([
                ("status", "done".into()),
                ("bindings", Value::Map(bindings.clone())),
            ]),
            Self::Stopped(stop) => Value::map([
                ("status", "stopped".into()),
                ("kind", stop.kind.into()),
                ("message", stop.message.as_str().into()),
                ("label", stop.label.as_str().into()),
                ("binding", text_or_null(stop.binding.as_deref())),
                ("index", (stop.index as i64).into()),
                ("path", stop.path.as_str().into()),
                ("bindings", Value::Map(stop.bindings.clone())),
            ]),
        }
    }
}
