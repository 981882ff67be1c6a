//! What a ruling says about the agent.

use super::scene::Scene;
use crate::gate::model::{Ending, Outcome, Ruling, Stage};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Conduct {
    /// Its call may go ahead.
    Admitted,
    /// It was stopped, or its call was given up, through no fault of its own.
    Blameless,
    /// A policy denied its call or its result.
    Violation,
    Success,
    Error,
    Timeout,
}

impl Conduct {
    /// Whether the call went well, if it has ended in a way that tells.
    pub(crate) fn went_well(self) -> Option<bool> {
        match self {
            Self::Admitted | Self::Blameless => None,
            conduct => Some(conduct == Self::Success),
        }
    }

    pub fn of(ruling: &Ruling, scene: &Scene<'_>) -> Self {
        let is_denied = ruling
            .findings
            .last()
            .is_some_and(|it| it.says(Outcome::Deny));
        match scene.stage() {
            Stage::Abort(Ending::Error) => Self::Error,
            Stage::Abort(Ending::Timeout) => Self::Timeout,
            Stage::Abort(_) => Self::Blameless,
            stage if ruling.decision.allowed && stage.is_before() => Self::Admitted,
            _ if ruling.decision.allowed => Self::Success,
            _ if is_denied && !ruling.decision.error && !scene.is_excused => Self::Violation,
            _ => Self::Blameless,
        }
    }
}
