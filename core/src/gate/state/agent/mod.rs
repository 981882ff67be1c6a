//! What a gate knows of each agent.
//!
//! An agent is one cell of the store. The gate reads it before the chain runs, and policies only
//! look at it. Once the ruling is known, each may change it, and it is written back once.

pub(crate) mod actor;
mod alerts;
pub(crate) mod breaker;
pub(crate) mod ladder;
pub(crate) mod score;
pub(crate) mod standing;

pub(crate) use actor::Actor;
pub(crate) use alerts::alert;

use self::{breaker::Breaker, ladder::Ladder, score::Model};
use crate::{
    diagnostic::{Problem, Span},
    prelude::*,
};

/// What the policies of a gate say about agents in general.
#[derive(Clone, Default)]
pub(crate) struct Oversight {
    /// Whether any policy keeps track of agents.
    pub is_watched: bool,
    /// Whether one of those is enforced, and so refuses an agent that it cannot keep track of.
    pub needs_room: bool,
    pub trust: Option<Model>,
    pub ladder: Option<Ladder>,
    pub breaker: Option<Breaker>,
}

impl Oversight {
    pub fn and(self, other: Self) -> Self {
        Self {
            is_watched: self.is_watched || other.is_watched,
            needs_room: self.needs_room || other.needs_room,
            trust: self.trust.or(other.trust),
            ladder: self.ladder.or(other.ladder),
            breaker: self.breaker.or(other.breaker),
        }
    }

    /// For a policy that is not enforced. Nor does it refuse a call for want of room.
    pub fn unenforced(mut self) -> Self {
        self.needs_room = false;
        if let Some(ladder) = &mut self.ladder {
            ladder.caps_time = false;
        }
        self
    }

    pub fn model(&self) -> &Model {
        self.trust.as_ref().unwrap_or(&Model::USUAL)
    }

    /// For rules that read `agent.trust` or `agent.ring` in a gate where that never moves.
    pub fn warnings(&self, is_read: AgentFields) -> impl Iterator<Item = Problem> {
        let fields = [
            (self.trust.is_none(), "trust", "trust", "500"),
            (self.ladder.is_none(), "ring", "rings", "3"),
        ];
        let constant = fields
            .into_iter()
            .zip([is_read.trust, is_read.ring])
            .filter(|(it, is_read)| it.0 && *is_read);
        constant.map(|((_, field, kind, value), _)| {
            let message =
                format!("a rule reads `agent.{field}`, which the gate fills in with {value}");
            let problem = Span::START.problem("constant-field", message);
            problem.help(format!("add a policy of the type `{kind}`"))
        })
    }
}

/// Which of `agent.trust` and `agent.ring` a policy reads.
#[derive(Clone, Copy, Default)]
pub(crate) struct AgentFields {
    pub trust: bool,
    pub ring: bool,
}

impl AgentFields {
    pub fn and(self, other: Self) -> Self {
        Self {
            trust: self.trust || other.trust,
            ring: self.ring || other.ring,
        }
    }
}
