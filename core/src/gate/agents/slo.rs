//! `slo`: an error budget for each agent, with alerts as it burns.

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
            shape::{Count, Flag, OneOf, Texts, shape},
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

policy_type! {
    TYPE = "slo", Takes::Keys(KEYS, read);
    gives |it| { ErrorBudget: !it.has_default(&ON_EXHAUSTION), }
}

keys! { KEYS:
    /// The share of calls that should succeed, such as 0.99.
    must TARGET "target": Target;
    /// The budget's window. The default is 30 days.
    may WINDOW "window-seconds": Count<30> = 30 * 86_400;
    /// The window of the burn rate. The default is an hour.
    may ALERT_WINDOW "alert-window-seconds": Count<30> = 3600;
    /// The burn rate that warns. The default is {}.
    may WARNING_BURN "warning-burn": Positive = 2.0;
    /// The burn rate that is critical. The default is {}.
    may CRITICAL_BURN "critical-burn": Positive = 10.0;
    /// With fewer calls, the status is unknown. The default is {}.
    may MIN_CALLS "min-calls": Count<1> = 1;
    /// False gives all agents one budget.
    may PER_AGENT "per-agent": Flag = true;
    /// What a spent budget does. The default is {}.
    may ON_EXHAUSTION "on-exhaustion": OneOf<Response> = Response::Alert;
    /// The tools that freeze_deployments stops.
    may DEPLOYMENT_TOOLS "deployment-tools": Texts;
}

shape! {
    Target -> f64, Fraction,
    |key, settings| settings.float(key, "between 0 and 1, such as 0.99", |it| it > 0.0 && it < 1.0)
}

/// The kinds of its entries. The recent window is the one for alerts.
pub(super) const KINDS: Windows<&str> = Windows {
    whole: "slo",
    recent: "slo-recent",
};

/// A throttled agent gets one call in this time.
const THROTTLE_MS: i64 = 1000;

named_enum! {
    enum Response as "response" {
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

    windows_ms: Windows<i64>,
    warning_burn: f64,
    critical_burn: f64,
    min_calls: f64,
    is_per_agent: bool,
    response: Response,
    deployment_tools: Vec<String>,
}

fn read(settings: &mut Settings<'_, '_, '_>) -> Built {
    let target = TARGET.stated(settings);
    let (window, alert_window) = (WINDOW.of(settings), ALERT_WINDOW.of(settings));
    let (warning_burn, critical_burn) = (WARNING_BURN.of(settings), CRITICAL_BURN.of(settings));
    let (response, tools) = (
        ON_EXHAUSTION.of(settings),
        DEPLOYMENT_TOOLS.stated(settings)?,
    );
    if tools.is_empty() == (response == Response::Freeze) {
        let message = "`deployment-tools` and `on-exhaustion: freeze_deployments` go together";
        ON_EXHAUSTION.refuse(settings, message, "state both, or neither");
    }
    Some(Box::new(Slo {
        windows_ms: Windows {
            whole: window * 1000,
            recent: alert_window.min(window) * 1000,
        },
        warning_burn,
        critical_burn,
        min_calls: MIN_CALLS.of(settings) as f64,
        is_per_agent: PER_AGENT.of(settings),
        response,
        deployment_tools: tools.into_iter().map(|(it, _)| it).collect(),
        target: target?,
    }))
}

#[derive(Clone, Copy)]
struct Outcomes {
    failures: f64,
    successes: f64,
}

impl Outcomes {
    /// A call's label is whether it went well.
    fn of(counts: &Counts) -> Self {
        let count = |went_well: bool| counts.get(&went_well.into()).copied().unwrap_or_default();
        Self {
            failures: count(false),
            successes: count(true),
        }
    }

    fn with_one(self, went_well: bool) -> Self {
        Self {
            failures: self.failures + f64::from(!went_well),
            successes: self.successes + f64::from(went_well),
        }
    }

    fn calls(self) -> f64 {
        self.failures + self.successes
    }
}

impl Slo {
    fn key(&self, kind: &str, name: &str, id: &str) -> String {
        state::key(kind, name, &[if self.is_per_agent { id } else { "" }])
    }

    fn tallies(&self, name: &str, id: &str) -> Windows<Tally> {
        self.windows_ms
            .tallies(KINDS.map(|kind| self.key(kind, name, id)))
    }

    /// How many times faster than the budget allows it fails. `None` with too few calls.
    fn burn(&self, seen: Outcomes) -> Option<f64> {
        let calls = seen.calls();
        let burn = seen.failures / calls / (1.0 - self.target);
        // 1 - 0.9 is just under 0.1, and one failure in ten must not count as too many.
        (calls >= self.min_calls).then(|| libm::round(burn * 1e9) / 1e9)
    }

    fn health(&self, seen: Windows<Outcomes>) -> Health {
        match (self.burn(seen.whole), self.burn(seen.recent)) {
            (None, _) => Health::Unknown,
            (Some(whole), _) if whole > 1.0 => Health::Exhausted,
            (_, Some(recent)) if recent >= self.critical_burn => Health::Critical,
            (_, Some(recent)) if recent >= self.warning_burn => Health::Warning,
            _ => Health::Healthy,
        }
    }

    fn seen(&self, name: &str, id: &str, state: &mut Transaction<'_>) -> Windows<Outcomes> {
        self.tallies(name, id)
            .map(|it| Outcomes::of(&it.read(state)))
    }

    fn describe(&self, name: &str, seen: Windows<Outcomes>) -> [(&'static str, Value); 6] {
        let Windows { whole, recent } = seen.map(|it| self.burn(it));
        let number = |it: Option<f64>| it.map_or(Value::Null, Value::from);
        let ratio = whole.map(|_| seen.whole.successes / seen.whole.calls());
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
        if seen.whole.calls() == 0.0 {
            // A call whose failure could not be counted must not start.
            self.tallies(&name, &id).whole.hold_room(scene)?;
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
        let (tallies, seen) = (
            self.tallies(name, &id),
            self.seen(name, &id, &mut scene.state),
        );
        let seen = seen.map(|it| it.with_one(went_well));
        let health = self.health(seen);
        let mark = f64::from(health as u8);
        if health >= Health::Warning && mark > tallies.whole.mark(&mut scene.state) {
            let id = scene.call.id("agent_id");
            scene
                .alerts
                .push(alert("slo", id, self.describe(name, seen)));
        }
        for tally in tallies.both() {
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
