//! All that is known of one call.

use super::{Finish, SINK_TIMEOUT_MS, Status, resume, session, stream::Stream};
use crate::{
    gate::model::{
        Answer, Ending,
        request::{ID_MASK, call_id},
    },
    names::named_enum,
    prelude::*,
    value::Value,
};

pub(super) const SESSION_ENDED: &str = "the session has ended";

named_enum! {
    /// What the caller wants.
    pub enum Intent as "intent" {
        Run = "run",
        Resume = "resume",
        Check = "check",
        Preview = "preview",
        CheckResult = "check_result",
        Stream = "stream",
    }
}

#[derive(Clone, Debug)]
pub struct Opening<'a> {
    pub intent: Intent,
    pub id: u64,
    pub call: Value,
    /// What [`start_session`](super::start_session) gave.
    pub session: Option<&'a Value>,
    pub has_session_ended: bool,
    pub result: Value,
    pub approval: Value,
    pub is_positional: bool,
    /// Another call that the request could mean. It is decided instead, if a rule refuses it.
    pub other: Option<Value>,
}

impl Opening<'_> {
    pub fn new(intent: Intent, id: u64, call: Value) -> Self {
        Self {
            intent,
            id,
            call,
            session: None,
            has_session_ended: false,
            result: Value::Null,
            approval: Value::Null,
            is_positional: false,
            other: None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Ticket {
    pub(crate) id: u64,
    /// Never `Resume`, which is a `Run` once its call is known.
    pub(crate) intent: Intent,
    /// With its session's fields and, once it is admitted, its rewrites.
    pub(crate) call: Value,
    pub(crate) is_changed: bool,
    pub(crate) is_rewritten: bool,
    /// Whether its arguments came from a review, and not from the caller.
    pub(crate) is_resumed: bool,
    pub(crate) is_positional: bool,
    /// The names of the session's fields, for a review.
    pub(crate) session_fields: Value,
    pub(crate) other: Option<Value>,
    pub(crate) approval: Value,
    /// The result, or the item of a stream, that is being judged.
    pub(crate) result: Value,
    pub(crate) task: Task,
    /// When the task began, if it has had to wait.
    pub(crate) task_ms: Option<f64>,
    pub(crate) wait: Wait,
    /// For this task, and from the policies of `generation`.
    pub(crate) answers: Vec<Answer>,
    pub(crate) approvals: Vec<Answer>,
    pub(crate) generation: u32,
    /// From its admission on.
    pub(crate) running: Option<Timer>,
    /// How long it ran, once it has stopped.
    pub(crate) ran_ms: Option<f64>,
    pub(crate) holds_slots: bool,
    /// Whether the host was told to start its tool.
    pub(crate) has_started: bool,
    /// Why a notice stopped it.
    pub(crate) killed: Option<String>,
    pub(crate) ending: Option<Ending>,
    pub(crate) stream: Option<Box<Stream>>,
    /// The custom policies that were asked about it.
    pub(crate) listeners: Vec<String>,
}

/// What the gate does next for a call.
#[derive(Clone, Debug)]
pub(crate) enum Task {
    Admit,
    Start,
    /// Nothing, until the tool or the stream gives something.
    Work,
    JudgeText,
    JudgeItem,
    JudgeResult,
    Abort(Ending),
    /// An error deny that no policy gave. The call's slots are freed first.
    Refuse(Refusal),
    Finish(Box<Finish>),
    Over,
}

#[derive(Clone, Debug)]
pub(crate) struct Refusal {
    pub cause: String,
    pub status: Status,
    /// What failed is not waited for again.
    pub has_sink_failed: bool,
    pub has_store_failed: bool,
}

impl Refusal {
    pub fn new(cause: impl Into<String>) -> Self {
        Self {
            cause: cause.into(),
            status: Status::Refused,
            has_sink_failed: false,
            has_store_failed: false,
        }
    }
}

/// What a task waits for.
#[derive(Clone, Debug)]
pub(crate) enum Wait {
    Nothing,
    Answer {
        id: String,
        is_approval: bool,
        timer: Timer,
    },
    Sinks {
        since_ms: f64,
    },
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Timer {
    pub since_ms: f64,
    pub timeout_ms: Option<i64>,
}

impl Timer {
    pub fn left_ms(self, steady_ms: f64) -> Option<f64> {
        Some(self.timeout_ms? as f64 - (steady_ms - self.since_ms))
    }
}

impl Ticket {
    /// A call that has yet to be advanced. One that makes no sense is refused at its first step.
    pub fn open(opening: Opening<'_>) -> Self {
        let Opening {
            intent, session, ..
        } = opening;
        let mut ticket = Self::blank(opening.id, intent, opening.call);
        (ticket.result, ticket.approval) = (opening.result, opening.approval);
        (ticket.is_positional, ticket.other) = (opening.is_positional, opening.other);
        let mut fault = None;
        if intent == Intent::Resume {
            fault = resume::restore_call(&mut ticket, session.is_some()).err();
        }
        if let Some(session) = session {
            fault = fault.or(session::bind(&mut ticket.call, session).err());
            (ticket.is_changed, ticket.session_fields) = (true, session::field_names(session));
        }
        if opening.has_session_ended {
            fault = Some(SESSION_ENDED.into());
        } else if intent == Intent::Stream && ticket.is_tool() {
            fault = Some("only a message's response can be streamed".into());
        }
        ticket.task = match (fault, intent) {
            (Some(cause), _) => Task::Refuse(Refusal::new(cause)),
            (None, Intent::CheckResult) => Task::JudgeResult,
            (None, Intent::Stream) => Task::Work,
            (None, _) => Task::Admit,
        };
        ticket
    }

    pub(crate) fn blank(id: u64, intent: Intent, call: Value) -> Self {
        Self {
            id: id & ID_MASK,
            intent,
            call,
            is_changed: false,
            is_rewritten: false,
            is_resumed: false,
            is_positional: false,
            session_fields: Value::Null,
            other: None,
            approval: Value::Null,
            result: Value::Null,
            task: Task::Admit,
            task_ms: None,
            wait: Wait::Nothing,
            answers: Vec::new(),
            approvals: Vec::new(),
            generation: 0,
            running: None,
            ran_ms: None,
            holds_slots: false,
            has_started: false,
            killed: None,
            ending: None,
            stream: None,
            listeners: Vec::new(),
        }
    }

    pub fn call(&self) -> &Value {
        &self.call
    }

    pub fn is_over(&self) -> bool {
        matches!(self.task, Task::Over)
    }

    /// How long the call may run in all, once it is admitted.
    pub fn timeout_ms(&self) -> Option<i64> {
        self.running?.timeout_ms
    }

    /// How long until the host must send [`Event::Timer`](super::Event).
    pub fn timer_ms(&self, steady_ms: f64) -> Option<f64> {
        let timers = [self.work_left_ms(steady_ms), self.wait_left_ms(steady_ms)];
        Some(timers.into_iter().flatten().reduce(f64::min)?.max(0.0))
    }

    /// How long the host's store has for the next step.
    pub fn store_timeout_ms(&self) -> i64 {
        match &self.task {
            Task::Refuse(refusal) if refusal.has_store_failed => super::STORE_TIMEOUT_MS / 5,
            _ => super::STORE_TIMEOUT_MS,
        }
    }

    pub(super) fn work_left_ms(&self, steady_ms: f64) -> Option<f64> {
        self.running
            .filter(|_| self.is_working())?
            .left_ms(steady_ms)
    }

    pub(super) fn wait_left_ms(&self, steady_ms: f64) -> Option<f64> {
        match self.wait {
            Wait::Nothing => None,
            Wait::Answer { timer, .. } => timer.left_ms(steady_ms),
            Wait::Sinks { since_ms } => Some(SINK_TIMEOUT_MS as f64 - (steady_ms - since_ms)),
        }
    }

    /// Notes that it has stopped running, so that no later wait counts toward its duration.
    pub(super) fn stop_clock(&mut self, steady_ms: f64) -> Option<f64> {
        Some(
            *self
                .ran_ms
                .get_or_insert(steady_ms - self.running?.since_ms),
        )
    }

    /// Whether the tool or the stream is under way.
    pub(super) fn is_working(&self) -> bool {
        matches!(self.task, Task::Work | Task::JudgeText | Task::JudgeItem)
    }

    /// Whether it is settled that the caller gets nothing, or what they get.
    pub(super) fn is_settled(&self) -> bool {
        matches!(
            self.task,
            Task::Abort(_) | Task::Refuse(_) | Task::Finish(_) | Task::Over
        )
    }

    pub(super) fn is_tool(&self) -> bool {
        *self.call.child("tool_name") != Value::Null
    }

    pub(super) fn turn_to(&mut self, task: Task) {
        (self.task, self.task_ms, self.wait) = (task, None, Wait::Nothing);
        self.answers.clear();
        self.approvals.clear();
    }

    /// What a caller that runs the tool elsewhere keeps in place of the ticket, beside the call.
    pub fn receipt(&self) -> String {
        let mut receipt = call_id(self.id);
        if let Some(running) = self.running {
            let times = [Some(running.since_ms as i64), running.timeout_ms];
            receipt.extend(times.iter().flatten().map(|ms| format!("-{ms:x}")));
        }
        receipt
    }

    /// The ticket of a call that is running. A bare id gives one with no time-out.
    pub fn from_receipt(receipt: &str, call: Value) -> Option<Self> {
        let numbers = receipt.split('-').map(|it| u64::from_str_radix(it, 16));
        let numbers: Vec<_> = numbers.collect::<Result<_, _>>().ok()?;
        let (&id, times @ ([] | [_] | [_, _])) = numbers.split_first()? else {
            return None;
        };
        let mut ticket = Self::blank(id, Intent::Run, call);
        (ticket.task, ticket.holds_slots, ticket.has_started) = (Task::Work, true, true);
        ticket.running = times.first().map(|&since_ms| Timer {
            since_ms: since_ms.cast_signed() as f64,
            timeout_ms: times.get(1).map(|ms| ms.cast_signed()),
        });
        Some(ticket)
    }
}
