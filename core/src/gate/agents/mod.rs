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
