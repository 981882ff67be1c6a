//! `slo`: an error budget for each agent, with alerts as it burns.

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
            self, Change, Keep, Transaction,
            agent::{Oversight, alert},
        },
    },
    names::named_enum,
    prelude::*,
    value::{Value, text_or_null},
};

const KEYS: [&str; 9] = [
    "target",
    "window-seconds",
    "alert-window-seconds",
    "warning-burn",
    "critical-burn",
    "min-calls",
    "per-agent",
    "on-exhaustion",
    "deployment-tools",
];

/// The entries for the whole window, and for the one for alerts.
pub(super) const KINDS: [&str; 2] = ["slo", "slo-recent"];

/// A throttled agent gets one call in this time.
const THROTTLE_MS: i64 = 1000;

named_enum! {
    pub(crate) enum Response as "response" {
        Alert = "alert",
        Freeze = "freeze_deployments" | "freeze-deployments",
        Break = "circuit_break" | "circuit-break",
        Throttle = "throttle",
    }
}

named_enum! {
    #[derive(PartialOrd)]
    enum Health as "status" {
        Unknown = "unknown",
        Healthy = "healthy",
        Warning = "warning",
        Critical = "critical",
        Exhausted = "exhausted",
    }
}

struct Slo {
    target: f64,
    /// The whole window, then the one for alerts.
    windows_ms: [i64; 2],
    burns: [f64; 2],
    min_calls: f64,
    is_per_agent: bool,
    response: Response,
    deployment_tools: Vec<String>,
}

pub(crate) fn read(settings: &mut Settings<'_, '_, '_>) -> Built {
    settings.only(&KEYS);
    settings.keys.require(&["target"]);
    let is_target = |it| it > 0.0 && it < 1.0;
    let target = settings.float("target", "between 0 and 1, such as 0.99", is_target);
    let window = settings.count("window-seconds", 30).unwrap_or(30 * 86_400);
    let alert_window = settings.count("alert-window-seconds", 30).unwrap_or(3600);
    let mut burn = |key, usual| {
        settings
            .float(key, "above 0", |it| it > 0.0)
            .unwrap_or(usual)
    };
    let burns = [burn("warning-burn", 2.0), burn("critical-burn", 10.0)];
    let response = settings.keys.name("on-exhaustion", "bad-config");
    let tools = settings.texts("deployment-tools");
    if tools.is_empty() == (response == Some(Response::Freeze)) {
        let message = "`deployment-tools` and `on-exhaustion: freeze_deployments` go together";
        settings.refuse("on-exhaustion", message, "state both, or neither");
    }
    Some(Box::new(Slo {
        windows_ms: [window * 1000, alert_window.min(window) * 1000],
        burns,
        min_calls: settings.count("min-calls", 1).unwrap_or(1) as f64,
        is_per_agent: settings.keys.flag("per-agent").unwrap_or(true),
        response: response.unwrap_or(Response::Alert),
        deployment_tools: tools.into_iter().map(|(it, _)| it.into()).collect(),
        target: target?,
    }))
}

/// Failures, then successes.
fn outcomes(counts: &Counts) -> [f64; 2] {
    [0, 1].map(|label| counts.get(&label).copied().unwrap_or_default())
}

impl Slo {
    fn key(&self, kind: &str, name: &str, id: &str) -> String {
        state::key(kind, name, &[if self.is_per_agent { id } else { "" }])
    }

    fn tallies(&self, name: &str, id: &str) -> [Tally; 2] {
        [0, 1].map(|at| Tally {
            key: self.key(KINDS[at], name, id),
            window_ms: self.windows_ms[at],
        })
    }

    /// How many times faster than the budget allows it fails. `None` with too few calls.
    fn burn(&self, [failures, successes]: [f64; 2]) -> Option<f64> {
        let calls = failures + successes;
        let burn = failures / calls / (1.0 - self.target);
        // 1 - 0.9 is just under 0.1, and one failure in ten must not count as too many.
        (calls >= self.min_calls).then(|| libm::round(burn * 1e9) / 1e9)
    }

    fn health(&self, seen: [[f64; 2]; 2]) -> Health {
        match seen.map(|it| self.burn(it)) {
            [None, _] => Health::Unknown,
            [Some(whole), _] if whole > 1.0 => Health::Exhausted,
            [_, Some(recent)] if recent >= self.burns[1] => Health::Critical,
            [_, Some(recent)] if recent >= self.burns[0] => Health::Warning,
            _ => Health::Healthy,
        }
    }

    fn seen(&self, name: &str, id: &str, state: &mut Transaction<'_>) -> [[f64; 2]; 2] {
        self.tallies(name, id).map(|it| outcomes(&it.read(state)))
    }

    fn describe(&self, name: &str, seen: [[f64; 2]; 2]) -> [(&'static str, Value); 6] {
        let ([failures, successes], [whole, recent]) = (seen[0], seen.map(|it| self.burn(it)));
        let number = |it: Option<f64>| it.map_or(Value::Null, Value::from);
        let ratio = whole.map(|_| successes / (successes + failures));
        [
            ("name", text_or_null(Some(name))),
            ("target", self.target.into()),
            ("status", self.health(seen).as_str().into()),
            ("success_ratio", number(ratio)),
            ("budget_remaining", number(whole.map(|burn| 1.0 - burn))),
            ("burn_rate", number(recent)),
        ]
    }
}

impl Policy for Slo {
    fn traits(&self) -> Traits {
        watching(Oversight::default())
    }

    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        if self.response == Response::Alert {
            return Ok(Verdict::ADMIT);
        }
        let (name, id) = (scene.policy.name.clone(), scene.call.agent());
        let seen = self.seen(&name, &id, &mut scene.state);
        if seen[0] == [0.0; 2] {
            // A call whose failure could not be counted must not start.
            let [whole, _] = self.tallies(&name, &id);
            whole.hold_room(scene)?;
        }
        if self.health(seen) != Health::Exhausted {
            return Ok(Verdict::ADMIT);
        }
        let deploys = |tool| self.deployment_tools.iter().any(|it| it == tool);
        let so = match self.response {
            Response::Break => "calls are stopped",
            Response::Freeze if scene.call.action().is_some_and(deploys) => {
                "deployments are frozen"
            }
            Response::Throttle => {
                let key = self.key("slo-throttle", &name, &id);
                if !scene.state.read(&key).exists() {
                    let (amount, expires) = (1.0, scene.state.after(THROTTLE_MS));
                    scene.count(key, Change::Add { amount, expires }, Keep::IfAllowed)?;
                    return Ok(Verdict::ADMIT);
                }
                "calls are limited to one a second"
            }
            Response::Freeze | Response::Alert => return Ok(Verdict::ADMIT),
        };
        let reason = format!("the error budget is spent, so {so}");
        Ok(Verdict::excused(&reason, scene))
    }

    fn observe(&self, name: &str, conduct: Conduct, scene: &mut Scene<'_>) {
        let Some(went_well) = conduct.went_well() else {
            return;
        };
        let id = scene.call.agent();
        let (tallies, mut seen) = (
            self.tallies(name, &id),
            self.seen(name, &id, &mut scene.state),
        );
        seen.iter_mut()
            .for_each(|it| it[usize::from(went_well)] += 1.0);
        let health = self.health(seen);
        let mark = f64::from(health as u8);
        if health >= Health::Warning && mark > tallies[0].mark(&mut scene.state) {
            let id = scene.call.id("agent_id");
            scene
                .alerts
                .push(alert("slo", id, self.describe(name, seen)));
        }
        for tally in tallies {
            // A budget that stops calls has held its room, so a full store loses only alerts.
            _ = tally.add(went_well.into(), mark, scene);
        }
    }

    fn report(
        &self,
        name: &str,
        id: &str,
        state: &mut Transaction<'_>,
    ) -> Option<(&'static str, Value)> {
        Some((
            "slos",
            Value::map(self.describe(name, self.seen(name, id, state))),
        ))
    }
}
