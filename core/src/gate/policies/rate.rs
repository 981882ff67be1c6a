//! `rate-limit`, and the `limit` of a rule.

use crate::{
    decision::Decision,
    document::Rate,
    gate::{
        model::{Outcome, texts::shown},
        policy::{
            Judged, Policy, Traits, Verdict,
            declare::{Takes, keys, policy_type},
            scene::Scene,
            settings::{Built, Settings},
            shape::Count,
        },
        state::{self, Change, Keep},
    },
    names::Action,
    prelude::*,
};

policy_type! {
    TYPE = "rate-limit", Takes::Keys(KEYS, read), is_limit;
    gives |_| { CallLimits: true, }
}

keys! { KEYS:
    /// How many calls a subject may make in the window.
    must LIMIT "limit": Count<1>;
    /// The length of the sliding window.
    must WINDOW "window-seconds": Count<1>;
}

struct RateLimit {
    limit: i64,
    seconds: i64,
}

fn read(settings: &mut Settings<'_, '_, '_>) -> Built {
    let (limit, seconds) = (LIMIT.stated(settings), WINDOW.stated(settings));
    Some(Box::new(RateLimit {
        limit: limit?,
        seconds: seconds?,
    }))
}

impl Policy for RateLimit {
    fn traits(&self) -> Traits {
        Traits::keeping_state()
    }

    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        let Self { limit, seconds } = *self;
        if !scene.stage().is_before() || scene.has_counted(limit, seconds) {
            return Ok(Verdict::ADMIT);
        }
        let (kind, id) = scene.call.subject();
        let key = state::key("rate", &scene.policy.name, &[kind, &id]);
        let window_ms = seconds * 1000;
        let start = scene.state.now.saturating_sub(window_ms);
        if scene.state.hits(&key).since(start) >= limit as f64 {
            let id = shown(&id);
            let reason =
                format!("rate-limited: {kind}{id} exceeded {limit} requests per {seconds}s");
            return Ok(Verdict::deny(&reason));
        }
        // So that probing a later policy is limited too, as are its model, backend or approver.
        scene.count(key, Change::Hit { window_ms }, Keep::AtOnce)?;
        Ok(Verdict::ADMIT)
    }
}

/// Counts the call against the rule that gave the verdict. All callers share the count.
pub(super) fn of_rule(rate: Rate, verdict: Verdict, scene: &mut Scene<'_>) -> Judged {
    let is_due = scene.stage().is_before() && verdict.outcome != Outcome::Deny;
    let Some(decision) = (verdict.decision.as_ref())
        .filter(|_| is_due && !scene.has_counted(rate.calls.into(), rate.seconds))
    else {
        return Ok(verdict);
    };
    let [policy, rule] =
        [&decision.policy_name, &decision.matched_rule].map(|it| it.as_deref().unwrap_or_default());
    // Namesakes with other periods must not drop each other's hits.
    let key = state::key(
        "rule-rate",
        &scene.policy.name,
        &[rate.period, ":", policy, ":", rule],
    );
    let window_ms = rate.seconds * 1000;
    let start = scene.state.now.saturating_sub(window_ms);
    if scene.state.hits(&key).since(start) >= f64::from(rate.calls) {
        let reason = format!("rate-limited: rule '{rule}' allows {rate}");
        return Ok(Verdict::of(Decision {
            matched_rule: decision.matched_rule.clone(),
            policy_name: decision.policy_name.clone(),
            ..Decision::new(Action::Deny, &reason)
        }));
    }
    scene.count(key, Change::Hit { window_ms }, Keep::AtOnce)?;
    Ok(verdict)
}
