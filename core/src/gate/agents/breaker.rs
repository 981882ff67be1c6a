//! `circuit-breaker`: stops an agent that keeps failing, and later lets it try once.

use super::watching;
use crate::{
    gate::{
        model::Stage,
        policy::{
            Conduct, DEFAULT_TIMEOUT_SECONDS, Judged, Policy, Traits, Verdict,
            declare::{Takes, keys, policy_type},
            scene::Scene,
            settings::{Built, Settings},
            shape::{Count, Flag},
        },
        state::agent::{Oversight, alert, breaker::Breaker, standing::Circuit},
    },
    prelude::*,
};

policy_type! {
    TYPE = "circuit-breaker", Takes::Keys(KEYS, read), is_sole;
    gives |_| { Breaker: true, }
}

keys! { KEYS:
    /// How many failures in a row open it. The default is {}.
    may FAILURES "failures": Count<1> = 5;
    /// How long it stays open. The default is {}.
    may RESET "reset-seconds": Count<1> = 30;
    /// False counts only errors and time-outs.
    may COUNT_DENIALS "count-denials": Flag = true;
}

fn read(settings: &mut Settings<'_, '_, '_>) -> Built {
    Some(Box::new(Breaker {
        failures: FAILURES.of(settings),
        reset_ms: RESET.of(settings) * 1000,
        counts_denials: COUNT_DENIALS.of(settings),
    }))
}

impl Policy for Breaker {
    fn traits(&self) -> Traits {
        watching(Oversight {
            breaker: Some(*self),
            ..Oversight::default()
        })
    }

    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        let (state, wait) = self.state(&scene.actor.standing.circuit, scene.state.now);
        if wait == 0 {
            return Ok(Verdict::ADMIT);
        }
        scene.notes.push(("retry_after_ms", wait.into()));
        let reason = match state {
            "open" => format!(
                "the agent's circuit breaker is open; retry after {} s",
                (wait - 1) / 1000 + 1
            ),
            _ => "the agent's circuit breaker is half open, and a trial call is under way".into(),
        };
        Ok(Verdict::excused(&reason, scene))
    }

    fn observe(&self, _: &str, conduct: Conduct, scene: &mut Scene<'_>) {
        let (now, stage) = (scene.state.latest(), scene.stage());
        let (lease, timeout_ms) = match stage {
            Stage::Check | Stage::Result(_) => (0.0, self.reset_ms),
            _ => (
                scene.lease(),
                scene.timeout_ms.unwrap_or(DEFAULT_TIMEOUT_SECONDS * 1000),
            ),
        };
        let circuit = &mut scene.actor.standing.circuit;
        let was_open = circuit.opened_at.is_some();
        // A call that began before the breaker opened proves nothing.
        let ends_trial = !stage.is_before() && circuit.trial_until > 0 && circuit.trial == lease;
        let is_counted = conduct != Conduct::Violation || self.counts_denials;
        match conduct.went_well().filter(|_| is_counted) {
            Some(true) if !was_open || ends_trial => *circuit = Circuit::default(),
            Some(false) => {
                circuit.streak = circuit.streak.saturating_add(1);
                if was_open || circuit.streak >= self.failures {
                    (circuit.opened_at, circuit.trial_until) = (Some(now), 0);
                }
            }
            None if conduct == Conduct::Admitted && was_open => {
                (circuit.trial, circuit.trial_until) = (lease, now.saturating_add(timeout_ms));
            }
            None if ends_trial => circuit.trial_until = 0,
            _ => {}
        }
        if circuit.opened_at.is_some() != was_open {
            let kind = if was_open {
                "breaker_closed"
            } else {
                "breaker_opened"
            };
            let id = scene.call.id("agent_id");
            scene.alerts.push(alert(kind, id, []));
        }
    }
}
