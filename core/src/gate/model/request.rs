//! What a host asks of the gate, and what the gate asks back.

use super::Ruling;
use crate::{names::named_enum, prelude::*, value::Value};

/// One call at one stage.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Request<'a> {
    /// A map with `tool_name` and `arguments`, or with `message`, and any other fields.
    /// After the call, it is the call as it was made, with its rewrites.
    pub call: &'a Value,
    /// How far the call has got.
    pub stage: Stage<'a>,
    /// The time, in milliseconds since 1970.
    pub unix_ms: i64,
    /// Tells this call from all others that share the store, and is the same at each of its
    /// stages. Only the low 53 bits count. It names the call's slots and its review.
    pub id: u64,
    /// The host's answers so far, for this stage.
    pub answers: &'a [Answer],
    /// A saved [`Ruling::review`] that a person has approved.
    pub approval: Option<&'a Value>,
    /// Whether `arguments.args` are a function's parameters. A review says so under `positional`,
    /// so that the host can resume it in that form. No policy sees it.
    pub is_positional: bool,
    pub(crate) circumstances: Circumstances<'a>,
}

/// What only a call's ticket knows.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Circumstances<'a> {
    /// Why it was stopped, which the store may not show.
    pub killed: Option<&'a str>,
    /// The time-out that it was admitted with.
    pub timeout_ms: Option<i64>,
    /// Whether nothing is to come of the ruling, as of a preview.
    pub is_tentative: bool,
}

/// An id must be exact as a float.
pub(crate) const ID_MASK: u64 = (1 << 53) - 1;

/// A call's id, as people and reviews see it.
pub(crate) fn call_id(id: u64) -> String {
    format!("{:014x}", id & ID_MASK)
}

impl<'a> Request<'a> {
    /// A request with no answers yet.
    pub fn new(call: &'a Value, stage: Stage<'a>, unix_ms: i64, id: u64) -> Self {
        Self {
            call,
            stage,
            unix_ms,
            id,
            answers: &[],
            approval: None,
            is_positional: false,
            circumstances: Circumstances::default(),
        }
    }
}

/// How far a call has got.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Stage<'a> {
    /// What would `Check` say? Nothing is counted, and the ruling is not one to record or act on.
    Preview,
    /// May it go ahead? This counts toward limits, but takes no slot and asks no approver.
    Check,
    /// It is about to run. If it is allowed, `End` or `Abort` must follow, to free its slots.
    Begin,
    /// May this result be used? For a call that had a `Check`.
    Result(&'a Value),
    /// The streamed response so far. Nothing is counted, and a refusal ends the call.
    Partial(&'a Value),
    /// It has run, with this result.
    End(&'a Value),
    /// It has ended with no result.
    Abort(Ending),
}

impl<'a> Stage<'a> {
    /// Whether the call has yet to run.
    pub fn is_before(self) -> bool {
        matches!(self, Self::Preview | Self::Check | Self::Begin)
    }

    pub(crate) fn phase(self) -> &'static str {
        match self.is_before() {
            true => "pre_admission",
            false => "post_response",
        }
    }

    pub(crate) fn result(self) -> Option<&'a Value> {
        match self {
            Self::Result(result) | Self::Partial(result) | Self::End(result) => Some(result),
            Self::Preview | Self::Check | Self::Begin | Self::Abort(_) => None,
        }
    }
}

named_enum! {
    /// Why a call that ran gave no result.
    #[non_exhaustive]
    pub enum Ending as "ending" {
        /// It failed.
        Error = "error",
        /// Its time ran out.
        Timeout = "timeout",
        /// The kill switch stopped it.
        Killed = "killed",
        /// It was given up.
        Cancelled = "cancelled",
    }
}

/// A ruling, or what the gate needs first.
#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    /// The stage is over.
    Done(Box<Ruling>),
    /// Make the request again, with the answer among its answers.
    Ask(Question),
    /// Make the request again, on a [`Store::fetched`](crate::gate::Store::fetched) that has these keys too.
    Fetch(Vec<String>),
}

named_enum! {
    /// What a question is about.
    #[non_exhaustive]
    pub enum Topic as "topic" {
        /// `{index, action, context}`: what that backend answers.
        Backend = "backend",
        /// `{path}`: where it leads, as for [`crate::Step::ResolvePath`].
        Path = "path",
        /// `{policy, context, timeout_ms}`: what that custom policy says.
        Custom = "custom",
        /// `{texts, timeout_ms}`: a list of numbers for each.
        Embed = "embed",
        /// `{instructions, text, timeout_ms}`: a model's reply.
        Classify = "classify",
        /// A review: `true` if a person approves it.
        Approve = "approve",
    }
}

/// Something that only the host can find out.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Question {
    /// For the answer. It depends on the call as the asker saw it, so that no answer fits another.
    pub id: String,
    /// What it is about.
    pub topic: Topic,
    /// A map, as the topic says.
    pub detail: Value,
}

/// What the host found out.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// The question's id.
    pub id: String,
    /// The answer, or why there is none.
    pub value: Result<Value, String>,
    /// How long it took, for the record.
    pub ms: f64,
}

impl Answer {
    /// An answer from its three parts.
    pub fn new(id: String, value: Result<Value, String>, ms: f64) -> Self {
        Self { id, value, ms }
    }

    /// The limits that had counted the call when the question was asked. They end its id.
    pub(crate) fn marks(&self) -> impl Iterator<Item = &str> {
        self.id.split(':').skip(1)
    }

    /// The same marks, on an answer that fits no question.
    pub(crate) fn withdrawn(&self) -> Self {
        let id = self.marks().flat_map(|mark| [":", mark]).collect();
        Self::new(id, Ok(Value::Null), 0.0)
    }
}
