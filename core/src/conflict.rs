//! Picks one winner when several rules hold.

use core::cmp::Reverse;

use serde::Serialize;

use crate::{
    names::{Action, Level, Strategy},
    prelude::*,
    text::quote,
};

/// A rule that holds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Candidate {
    /// The rule's name.
    pub rule_name: String,
    /// The rule's action.
    pub action: Action,
    /// The rule's priority.
    pub priority: i64,
    /// The level of the rule's document.
    pub scope: Level,
}

impl Candidate {
    /// A candidate from its four parts.
    pub fn new(rule_name: impl Into<String>, action: Action, priority: i64, scope: Level) -> Self {
        Self {
            rule_name: rule_name.into(),
            action,
            priority,
            scope,
        }
    }
}

/// The winner, and how it was picked.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Resolution {
    /// The candidate that won.
    pub winner: Candidate,
    /// How many candidates there were.
    pub candidates_evaluated: usize,
    /// Whether one candidate allows and another denies.
    pub conflict_detected: bool,
    /// A line for each candidate, then one for the result.
    pub trace: Vec<String>,
}

/// Picks the winner, or `None` when there are no candidates.
pub fn resolve_conflict(strategy: Strategy, candidates: &[Candidate]) -> Option<Resolution> {
    let winner = candidates
        .iter()
        .min_by_key(|c| Reverse((strategy.standing(c.action, c.scope), c.priority)))?;
    let describe = |c: &Candidate| {
        let name = quote(&c.rule_name);
        format!("{name}: {}, priority {}, {}", c.action, c.priority, c.scope)
    };
    let result = format!("{strategy} picks {}", quote(&winner.rule_name));
    let any = |test: fn(Action) -> bool| candidates.iter().any(|c| test(c.action));
    Some(Resolution {
        winner: winner.clone(),
        candidates_evaluated: candidates.len(),
        conflict_detected: any(Action::allows) && any(Action::denies),
        trace: candidates.iter().map(describe).chain([result]).collect(),
    })
}

impl Strategy {
    /// The higher standing wins; priority only breaks ties.
    pub(crate) fn standing(self, action: Action, level: Level) -> u8 {
        match self {
            Self::PriorityFirstMatch => 0,
            Self::DenyOverrides if action.denies() => 2,
            Self::DenyOverrides => u8::from(action == Action::Review),
            Self::AllowOverrides => u8::from(action.allows()),
            Self::MostSpecificWins => level as u8,
        }
    }
}
