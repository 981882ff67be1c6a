//! What happens to a call.

use crate::{gate::model::Ending, prelude::*, value::Value};

#[derive(Clone, Copy, Debug)]
pub struct Now {
    pub unix_ms: i64,
    /// By a clock that never jumps.
    pub steady_ms: f64,
}

#[derive(Clone, Debug)]
pub enum Event {
    /// Nothing: the call starts, or goes on, or has notices.
    Wake,
    Timer,
    Cancel,
    Answer(Result<Value, String>),
    Returned(Value),
    Failed,
    Chunk(String),
    Item(Value),
    Drained(String),
    Recorded(Result<(), String>),
    /// A caller that ran the tool elsewhere says why it gave no result.
    Ended(Ending),
    /// The host could not do its part.
    Fault(String),
}

#[derive(Clone, Debug)]
pub struct Input<'a> {
    pub event: Event,
    pub now: Now,
    pub notices: &'a [Notice],
    /// Why the keys that this event needs cannot be had.
    pub store_error: Option<&'a str>,
}

impl Input<'_> {
    pub fn new(event: Event, now: Now) -> Self {
        Self {
            event,
            now,
            notices: &[],
            store_error: None,
        }
    }
}

/// What a command did that may stop an open call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Notice {
    Armed {
        reason: String,
    },
    Barred {
        agent: String,
        reason: String,
    },
    SessionEnded {
        id: String,
    },
    /// The store was replaced, and may hold a switch that is armed or agents that are barred.
    Restored,
}

impl Notice {
    pub fn to_value(&self) -> Value {
        let parts: &[&str] = match self {
            Self::Armed { reason } => &["armed", reason],
            Self::Barred { agent, reason } => &["barred", reason, agent],
            Self::SessionEnded { id } => &["session_ended", id],
            Self::Restored => &["restored"],
        };
        crate::value::list_of(parts)
    }

    /// A notice that cannot be read may have been a kill, so it stops the call.
    pub fn from_value(notice: &Value) -> Self {
        let part = |at: usize| notice.items().get(at).and_then(Value::as_text);
        match (part(0), part(1).map(String::from), part(2)) {
            (Some("armed"), Some(reason), _) => Self::Armed { reason },
            (Some("barred"), Some(reason), Some(agent)) => Self::Barred {
                agent: agent.into(),
                reason,
            },
            (Some("session_ended"), Some(id), _) => Self::SessionEnded { id },
            (Some("restored"), ..) => Self::Restored,
            _ => Self::Armed {
                reason: "The call was killed".into(),
            },
        }
    }
}
