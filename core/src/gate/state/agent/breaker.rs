//! Whether an agent's circuit is open, and for how long.

use super::standing::Circuit;
use crate::value::Value;

#[derive(Clone, Copy)]
pub(crate) struct Breaker {
    pub failures: i64,
    pub reset_ms: i64,
    pub counts_denials: bool,
}

impl Breaker {
    /// Its state, and how long a call must wait.
    pub fn state(&self, circuit: &Circuit, now: i64) -> (&'static str, i64) {
        let reopens = |at: i64| at.saturating_add(self.reset_ms).saturating_sub(now);
        match circuit.opened_at.map(reopens) {
            None => ("closed", 0),
            Some(wait @ 1..) => ("open", wait),
            Some(_) => ("half_open", circuit.trial_until.saturating_sub(now).max(0)),
        }
    }

    pub fn describe(&self, circuit: &Circuit, now: i64) -> Value {
        let (state, wait) = self.state(circuit, now);
        Value::map([
            ("state", state.into()),
            ("failures", circuit.streak.into()),
            ("retry_after_ms", wait.into()),
        ])
    }
}
