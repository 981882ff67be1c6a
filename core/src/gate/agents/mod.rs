//! The policies that act on what a gate knows of each agent, and an operator's commands for agents.

pub(super) mod breaker;
pub(super) mod commands;
pub(super) mod drift;
pub(super) mod identity;
mod peers;
pub(super) mod rings;
pub(super) mod slo;
mod tally;
pub(super) mod trust;

use crate::gate::{policy::Traits, state::agent::Oversight};

/// What the schema of a chain lists.
#[cfg(feature = "analysis")]
pub(crate) mod names {
    pub(crate) use super::{
        identity::Proof,
        rings::{Preset, RINGS, Reversibility},
        slo::Response,
    };
    pub(crate) use crate::gate::state::agent::score::Kind;
}

/// The types of which a gate takes one each, since each keeps its state in the agent's cell.
pub(super) const SOLE_TYPES: [&str; 3] = ["trust", "rings", "circuit-breaker"];

/// The traits of a policy that keeps track of agents.
fn watching(oversight: Oversight) -> Traits {
    Traits {
        oversight: Oversight {
            is_watched: true,
            needs_room: true,
            ..oversight
        },
        ..Traits::keeping_state()
    }
}
