//! `drift`: alerts when an agent's recent mix of actions is unlike its usual one.

use super::{
    tally::{Counts, Tally},
    watching,
};
use crate::{
    gate::{
        policy::{
            Conduct, Judged, Policy, Traits, Verdict,
            scene::Scene,
            settings::{Built, Settings},
        },
        state::{
            self, LABELS, Transaction,
            agent::{Oversight, alert},
        },
    },
    prelude::*,
    value::Value,
};

const KEYS: [&str; 4] = [
    "threshold",
    "min-actions",
    "recent-seconds",
    "baseline-seconds",
];

/// The entries for the recent window, and for the baseline.
pub(super) const KINDS: [&str; 2] = ["drift-recent", "drift"];

/// The count of an action that the baseline has never seen. With 0, one call would be infinite drift.
const UNSEEN: f64 = 0.5;

struct Drift {
    threshold: f64,
    min_actions: f64,
    /// The recent window, then the baseline's.
    windows_ms: [i64; 2],
}

pub(crate) fn read(settings: &mut Settings<'_, '_, '_>) -> Built {
    settings.only(&KEYS);
    let recent = settings.count("recent-seconds", 30).unwrap_or(3600);
    let baseline = settings
        .count("baseline-seconds", 30)
        .unwrap_or(30 * 86_400);
    if baseline <= recent {
        let message = "the baseline must be longer than the recent window";
        settings.refuse(
            "baseline-seconds",
            message,
            "raise it, or lower `recent-seconds`",
        );
    }
    Some(Box::new(Drift {
        threshold: (settings.float("threshold", "above 0", |it| it > 0.0)).unwrap_or(0.5),
        min_actions: settings.count("min-actions", 1).unwrap_or(5) as f64,
        windows_ms: [recent * 1000, baseline * 1000],
    }))
}

/// FNV-1a. An agent chooses its tools' names, so they are not kept.
fn label(action: &str) -> i64 {
    let step = |hash: u32, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
    let hash = action.bytes().fold(0x811c_9dc5, step);
    i64::from(hash ^ hash >> 16) % LABELS
}

impl Drift {
    fn tallies(&self, name: &str, id: &str) -> [Tally; 2] {
        [0, 1].map(|at| Tally {
            key: state::key(KINDS[at], name, &[id]),
            window_ms: self.windows_ms[at],
        })
    }

    /// The KL divergence of the recent actions from those before them.
    fn divergence(&self, [recent, all]: &[Counts; 2]) -> Option<f64> {
        let count = |counts: &Counts, label| counts.get(label).copied().unwrap_or_default();
        let before = |label| (count(all, label) - count(recent, label)).max(0.0);
        let (now, then): (f64, f64) = (recent.values().sum(), all.keys().map(before).sum());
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
        let mut counts = tallies.each_ref().map(|it| it.read(&mut scene.state));
        counts
            .iter_mut()
            .for_each(|it| *it.entry(label).or_default() += 1.0);
        let drift = self.divergence(&counts).filter(|&it| it > self.threshold);
        if let Some(drift) = drift.filter(|_| tallies[0].mark(&mut scene.state) == 0.0) {
            let details = [("name", name.into()), ("divergence", drift.into())];
            (scene.alerts).push(alert("drift", scene.call.id("agent_id"), details));
        }
        for tally in tallies {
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
