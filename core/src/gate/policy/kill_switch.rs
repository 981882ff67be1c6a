//! Denies everything while it is armed.

use super::{Judged, Policy, Verdict};
use crate::gate::scene::Scene;

pub(crate) const KEY: &str = "kill-switch";

pub(crate) struct KillSwitch;

impl Policy for KillSwitch {
    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        Ok(match &scene.state.read(KEY).note {
            Some(note) => Verdict::deny(&note.child("reason").text_form()),
            None => Verdict::ADMIT,
        })
    }
}
