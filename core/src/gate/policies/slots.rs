//! `concurrency-limit`, and the slots that tool policies use too.

use crate::{
    gate::{
        model::{ByKind, Stage, texts::shown},
        policy::{
            DEFAULT_TIMEOUT_SECONDS, Judged, Policy, Stop, Traits, Verdict,
            scene::Scene,
            settings::{Built, Settings},
        },
        state::{self, Change, Keep},
    },
    prelude::*,
};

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

pub(crate) fn read(settings: &mut Settings<'_, '_, '_>) -> Built {
    settings.only(&["max-concurrent", "timeout-seconds"]);
    settings.keys.require(&["max-concurrent"]);
    Some(Box::new(ConcurrencyLimit {
        timeout_ms: settings.count("timeout-seconds", 1).map(|it| it * 1000),
        most: settings.count("max-concurrent", 1)?,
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
