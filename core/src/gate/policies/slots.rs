//! `concurrency-limit`, and the slots that tool policies use too.

use crate::{
    gate::{
        model::{ByKind, Stage, texts::shown},
        policy::{
            DEFAULT_TIMEOUT_SECONDS, Judged, Policy, Stop, Traits, Verdict,
            declare::{Takes, keys, policy_type},
            scene::Scene,
            settings::{Built, Settings},
            shape::Count,
        },
        state::{self, Change, Keep},
    },
    prelude::*,
};

policy_type! {
    TYPE = "concurrency-limit", Takes::Keys(KEYS, read), is_limit;
    gives |_| { CallLimits: true, }
}

keys! { KEYS:
    /// How many of a subject's calls may run at once.
    must MAX_CONCURRENT "max-concurrent": Count<1>;
    /// Each call's time-out. The default is {}.
    may TIMEOUT "timeout-seconds": Count<1> = DEFAULT_TIMEOUT_SECONDS;
}

/// How many slots were in use. If that is under `most`, a call that begins takes one.
pub(super) fn take(key: String, most: i64, scene: &mut Scene<'_>) -> Result<i64, Stop> {
    let now = scene.state.now;
    let active = scene.state.leases(&key).running_at(now) as i64;
    if active < most && matches!(scene.stage(), Stage::Begin) {
        let length = scene.timeout_ms.unwrap_or(DEFAULT_TIMEOUT_SECONDS * 1000);
        let (lease, until) = (scene.lease(), scene.state.after(length));
        scene.count(key, Change::Take { lease, until }, Keep::IfAllowed)?;
    }
    Ok(active)
}

pub(super) fn free(key: String, scene: &mut Scene<'_>) {
    let lease = scene.lease();
    scene
        .state
        .change(key, Change::Free { lease }, Keep::Always);
}

struct ConcurrencyLimit {
    most: i64,
    timeout_ms: Option<i64>,
}

fn read(settings: &mut Settings<'_, '_, '_>) -> Built {
    Some(Box::new(ConcurrencyLimit {
        timeout_ms: TIMEOUT.stated(settings).map(|it| it * 1000),
        most: MAX_CONCURRENT.stated(settings)?,
    }))
}

fn key(name: &str, scene: &Scene<'_>) -> String {
    let (kind, id) = scene.call.subject();
    state::key("slots", name, &[kind, &id])
}

impl Policy for ConcurrencyLimit {
    fn traits(&self) -> Traits {
        Traits {
            has_slots: true,
            timeouts_ms: ByKind::both(self.timeout_ms),
            ..Traits::default()
        }
    }

    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        if !scene.stage().is_before() {
            return Ok(Verdict::ADMIT);
        }
        let most = self.most;
        let active = take(key(&scene.policy.name, scene), most, scene)?;
        Ok(Verdict::deny_if((active >= most).then(|| {
            let (kind, id) = scene.call.subject();
            let id = shown(&id);
            format!("concurrency limit: {kind}{id} already has {active} in-flight (max {most})")
        })))
    }

    fn free_slots(&self, name: &str, scene: &mut Scene<'_>) {
        free(key(name, scene), scene);
    }
}
