//! `drift`: alerts when an agent's recent mix of actions is unlike its usual one.

use super::{
    tally::{Counts, Positive, Tally, Windows},
    watching,
};
use crate::{
    gate::{
        policy::{
            Conduct, Judged, Policy, Traits, Verdict,
            declare::{Takes, keys, policy_type},
            scene::Scene,
            settings::{Built, Settings},
            shape::Count,
        },
        state::{
            self, LABELS, Transaction,
            agent::{Oversight, alert},
        },
    },
    prelude::*,
    value::Value,
};

policy_type! {
    TYPE = "drift", Takes::Keys(KEYS, read);
    gives |it| { Drift: it.around.are_alerts_seen, }
}

keys! { KEYS:
    /// The KL divergence above which it alerts. The default is {}.
    may THRESHOLD "threshold": Positive = 0.5;
    /// How many actions each window needs. The default is {}.
    may MIN_ACTIONS "min-actions": Count<1> = 5;
    /// The recent window. The default is an hour.
    may RECENT "recent-seconds": Count<30> = 3600;
    /// The window that it is compared with. The default is 30 days.
    may BASELINE "baseline-seconds": Count<30> = 30 * 86_400;
}

/// The kinds of its entries.
pub(super) const KINDS: Windows<&str> = Windows {
    whole: "drift",
    recent: "drift-recent",
};

/// The count of an action that the baseline has never seen. With 0, one call would be infinite drift.
const UNSEEN: f64 = 0.5;

struct Drift {
    threshold: f64,
    min_actions: f64,

    windows_ms: Windows<i64>,
}

fn read(settings: &mut Settings<'_, '_, '_>) -> Built {
    let recent = RECENT.of(settings);
    let baseline = BASELINE.of(settings);
    if baseline <= recent {
        let message = "the baseline must be longer than the recent window";
        BASELINE.refuse(settings, message, "raise it, or lower `recent-seconds`");
    }
    Some(Box::new(Drift {
        threshold: THRESHOLD.of(settings),
        min_actions: MIN_ACTIONS.of(settings) as f64,
        windows_ms: Windows {
            whole: baseline * 1000,
            recent: recent * 1000,
        },
    }))
}

/// FNV-1a. An agent chooses its tools' names, so they are not kept.
fn label(action: &str) -> i64 {
    let step = |hash: u32, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
    let hash = action.bytes().fold(0x811c_9dc5, step);
    i64::from(hash ^ hash >> 16) % LABELS
}

impl Drift {
    fn tallies(&self, name: &str, id: &str) -> Windows<Tally> {
        self.windows_ms
            .tallies(KINDS.map(|kind| state::key(kind, name, &[id])))
    }

    /// The KL divergence of the recent actions from those before them.
    fn divergence(&self, Windows { whole, recent }: &Windows<Counts>) -> Option<f64> {
        let count = |counts: &Counts, label| counts.get(label).copied().unwrap_or_default();
        let before = |label| (count(whole, label) - count(recent, label)).max(0.0);
        let (now, then): (f64, f64) = (recent.values().sum(), whole.keys().map(before).sum());
        let term = |(label, count): (_, &f64)| {
            let (share, usual) = (count / now, before(label).max(UNSEEN) / then);
            share * libm::log(share / usual)
        };
        (now.min(then) >= self.min_actions).then(|| recent.iter().map(term).sum::<f64>().max(0.0))
    }
}

impl Policy for Drift {
    fn traits(&self) -> Traits {
        watching(Oversight::default())
    }

    fn judge(&mut self, _: &mut Scene<'_>) -> Judged {
        Ok(Verdict::ADMIT)
    }

    /// What was tried counts, whether or not it was allowed.
    fn observe(&self, name: &str, _: Conduct, scene: &mut Scene<'_>) {
        let Some(action) = scene.call.action().filter(|_| scene.stage().is_before()) else {
            return;
        };
        let (tallies, label) = (self.tallies(name, &scene.call.agent()), label(action));
        let Windows { whole, recent } = &tallies;
        let counts = Windows { whole, recent }.map(|tally| {
            let mut counts = tally.read(&mut scene.state);
            *counts.entry(label).or_default() += 1.0;
            counts
        });
        let drift = self.divergence(&counts).filter(|&it| it > self.threshold);
        if let Some(drift) = drift.filter(|_| recent.mark(&mut scene.state) == 0.0) {
            let details = [("name", name.into()), ("divergence", drift.into())];
            (scene.alerts).push(alert("drift", scene.call.id("agent_id"), details));
        }
        for tally in [tallies.recent, tallies.whole] {
            // An alert is no reason to refuse a call, so a full store only loses this count.
            _ = tally.add(label, f64::from(drift.is_some()), scene);
        }
    }

    fn report(
        &self,
        name: &str,
        id: &str,
        state: &mut Transaction<'_>,
    ) -> Option<(&'static str, Value)> {
        let drift = self.divergence(&self.tallies(name, id).map(|it| it.read(state)));
        let report = Value::map([
            ("name", name.into()),
            ("divergence", drift.map_or(Value::Null, Value::from)),
            (
                "drifting",
                drift.is_some_and(|it| it > self.threshold).into(),
            ),
        ]);
        Some(("drift", report))
    }
}
