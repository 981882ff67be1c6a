//! Denies everything while it is armed, and each agent that is killed, revoked or suspended.

use crate::{
    gate::{
        policy::{
            Judged, Policy, Verdict,
            declare::{Takes, policy_type},
            scene::Scene,
        },
        state::Transaction,
    },
    prelude::*,
};

policy_type! { TYPE = "kill-switch", Takes::Nothing, is_limit; }

pub(crate) const KEY: &str = "kill-switch";

pub(crate) struct KillSwitch;

impl Policy for KillSwitch {
    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        Ok(Verdict::deny_if(reason(scene)))
    }
}

/// The operator's reason while it is armed, or else why an agent of this call may not act.
pub(crate) fn reason(scene: &mut Scene<'_>) -> Option<String> {
    let killed = scene.request.circumstances.killed;
    let stored = armed_for(&mut scene.state).or_else(|| scene.actor.bar.clone());
    stored.or_else(|| killed.map(Into::into))
}

/// The operator's reason while it is armed.
pub(crate) fn armed_for(state: &mut Transaction<'_>) -> Option<String> {
    let note = state.read(KEY).note.as_ref();
    note.map(|note| note.child("reason").text_form().into())
}
