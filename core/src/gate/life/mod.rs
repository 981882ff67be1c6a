//! The life of a call, as a state machine: a ticket and an event give the next ticket and effects.
//!
//! The host holds each call's [`Ticket`], so a call outlives a reload or a trap. This is the typed
//! form of [`crate::protocol`], for a host that is built together with this crate.

#![allow(missing_docs, reason = "docs/protocol.md describes each by its name")]

mod advance;
mod command;
mod effect;
mod event;
mod judge;
mod lighten;
mod resume;
mod session;
mod stream;
pub(crate) mod ticket;
mod ticket_text;

pub(crate) use command::stops_calls;
pub use command::{Commanded, Memo, Unmet};
pub use effect::{Effect, Finish, Record, Status, Why};
pub use event::{Event, Input, Notice, Now};
pub use session::start_session;
pub use ticket::{Intent, Opening, Ticket};

use crate::{gate::load::Gate, prelude::*};

/// How long a required sink has.
pub const SINK_TIMEOUT_MS: i64 = 5000;
/// How long a host's store has for one step.
pub const STORE_TIMEOUT_MS: i64 = 5000;

/// How the host wants its calls run. These outlast a reload.
#[derive(Clone, Debug)]
pub struct Options {
    pub audit_required: bool,
    pub shared_store: bool,
    pub approval_timeout_ms: i64,
    pub backend_timeouts_ms: Vec<Option<i64>>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            audit_required: false,
            shared_store: false,
            approval_timeout_ms: 300_000,
            backend_timeouts_ms: Vec::new(),
        }
    }
}

/// The policies in force, and what is known of those before them.
#[derive(Debug)]
pub struct Life {
    pub gate: Gate,
    pub options: Options,
    memo: Memo,
    /// Whether a trap took counts or agents with it.
    is_state_lost: bool,
}

impl Life {
    pub fn new(gate: Gate, options: Options) -> Self {
        let mut life = Self {
            gate,
            options,
            memo: Memo::default(),
            is_state_lost: false,
        };
        life.note_policies();
        life
    }

    /// Puts new policies in force, and gives back the old. Lost state starts afresh.
    pub fn install(&mut self, gate: Gate) -> Gate {
        let old = core::mem::replace(&mut self.gate, gate);
        self.gate.clock = old.clock;
        self.memo.generation = self.memo.generation.wrapping_add(1);
        self.memo.has_state &= !core::mem::take(&mut self.is_state_lost);
        self.note_policies();
        old
    }

    /// Whether a policy demands that the log keep each call, whatever the host's options.
    pub fn audits_fully(&self) -> bool {
        self.gate.traits.audits_fully
    }

    fn note_policies(&mut self) {
        self.memo.has_state |= self.gate.keeps_state() && !self.options.shared_store;
    }
}
