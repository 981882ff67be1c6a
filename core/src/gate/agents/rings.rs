//! `rings`: the more an agent is trusted, the more it may do, and the faster.

use hashbrown::HashMap;

use super::{trust::points, watching};
use crate::{
    gate::{
        model::{
            Stage,
            texts::{number, shown},
        },
        policy::{
            Conduct, Judged, Policy, Traits, Verdict,
            scene::Scene,
            settings::{Built, Settings},
        },
        state::agent::{
            Oversight,
            ladder::{Ladder, Limits, OUTERMOST},
        },
    },
    names::named_enum,
    prelude::*,
};

const KEYS: [&str; 6] = [
    "preset",
    "ring-1-from",
    "ring-2-from",
    "rank-unregistered",
    "limits",
    "tools",
];
pub(crate) const RINGS: [&str; 4] = ["ring-0", "ring-1", "ring-2", "ring-3"];
const LIMIT_KEYS: [&str; 4] = [
    "requests-per-second",
    "burst",
    "parallel-tools",
    "timeout-seconds",
];
const TOOL_KEYS: [&str; 7] = [
    "ring",
    "is-admin",
    "is-read-only",
    "reversibility",
    "network",
    "files",
    "subprocess",
];

named_enum! {
    pub(crate) enum Preset as "preset" {
        Article = "article",
        Repository = "repository",
    }
}

named_enum! {
    pub(crate) enum Reversibility as "reversibility" {
        Full = "full",
        Partial = "partial",
        None = "none",
    }
}

/// The outermost ring that may call a tool. `None` if no ring may.
type Need = Option<i64>;

/// For a tool that the policy does not describe.
const USUAL_NEED: Need = Some(2);

struct Rings {
    ladder: Ladder,
    tools: HashMap<String, Need>,
}

pub(crate) fn read(settings: &mut Settings<'_, '_, '_>) -> Built {
    settings.only(&KEYS);
    let mut ladder = match settings.keys.name("preset", "bad-config") {
        Some(Preset::Repository) => Ladder::REPOSITORY,
        Some(Preset::Article) | None => Ladder::ARTICLE,
    };
    for (key, threshold) in KEYS[1..].iter().zip(&mut ladder.thresholds) {
        *threshold = points(settings, key).unwrap_or(*threshold);
    }
    if ladder.thresholds[0] < ladder.thresholds[1] {
        let message = "ring 1 needs less trust than ring 2";
        settings.refuse("ring-1-from", message, "a lower ring is more privileged");
    }
    ladder.ranks_unregistered = settings.keys.flag("rank-unregistered") == Some(true);
    settings.within("limits", &mut |rings| {
        rings.only(&RINGS);
        for (key, limits) in RINGS.iter().zip(&mut ladder.limits) {
            rings.within(key, &mut |settings| read_limits(settings, limits));
        }
    });
    let mut tools = HashMap::new();
    for (name, description) in settings.named("tools") {
        settings.inside(description, &mut |it| {
            _ = tools.insert(name.into(), read_need(it))
        });
    }
    Some(Box::new(Rings { ladder, tools }))
}

fn read_limits(settings: &mut Settings<'_, '_, '_>, limits: &mut Limits) {
    settings.only(&LIMIT_KEYS);
    let fits = |it| it > 0.0 && it <= 1e9;
    if let Some(rate) = settings.float("requests-per-second", "above 0, and at most 1e9", fits) {
        (limits.per_second, limits.burst) = (rate, (2.0 * rate).max(1.0));
    }
    limits.burst = (settings.count("burst", 1)).map_or(limits.burst, |it| it as f64);
    limits.parallel = (settings.count("parallel-tools", 1)).unwrap_or(limits.parallel);
    let timeout = settings.count("timeout-seconds", 1);
    limits.timeout_seconds = timeout.unwrap_or(limits.timeout_seconds);
}

fn read_need(settings: &mut Settings<'_, '_, '_>) -> Need {
    settings.only(&TOOL_KEYS);
    let is_ring = |it: f64| [0.0, 1.0, 2.0, 3.0].contains(&it);
    let stated = settings.float("ring", "0, 1, 2 or 3", is_ring);
    let reversibility = settings.keys.name("reversibility", "bad-config");
    let mut is = |key| settings.keys.flag(key) == Some(true);
    let (is_admin, is_read_only) = (is("is-admin"), is("is-read-only"));
    let reaches_out = TOOL_KEYS[4..].iter().filter(|key| is(key)).count() > 0;
    let ring = match stated {
        Some(ring) => ring as i64,
        None if is_read_only => OUTERMOST,
        None if reversibility == Some(Reversibility::None) => 1,
        None => 2,
    };
    (!is_admin).then_some(if reaches_out { ring.min(2) } else { ring })
}

impl Rings {
    fn need(&self, tool: &str) -> Need {
        self.tools.get(tool).copied().unwrap_or(USUAL_NEED)
    }
}

impl Policy for Rings {
    fn traits(&self) -> Traits {
        watching(Oversight {
            ladder: Some(self.ladder),
            ..Oversight::default()
        })
    }

    fn always_denies(&self, tool: &str) -> bool {
        self.need(tool).is_none()
    }

    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        let (ring, running) = (scene.actor.ring, scene.actor.running);
        if let Some(action) = scene.call.action() {
            match self.need(action) {
                Some(needed) if ring <= needed => {}
                Some(needed) => {
                    let action = shown(action);
                    let reason =
                        format!("{action} needs ring {needed}; the agent is in ring {ring}");
                    return Ok(Verdict::deny(&reason));
                }
                None => {
                    scene.notes.push(("requires_sre_witness", true.into()));
                    let reason = format!(
                        "{} is an admin action, which no agent may take",
                        shown(action)
                    );
                    return Ok(Verdict::deny(&reason));
                }
            }
        }
        let (limits, mut rank) = (self.ladder.limits(ring), scene.actor.standing.rank);
        self.ladder.refill(&mut rank, ring, scene.state.now);
        let reason = if rank.tokens < 1.0 {
            let rate = number(limits.per_second);
            format!("rate-limited: ring {ring} allows {rate} requests a second")
        } else if running >= limits.parallel && matches!(scene.stage(), Stage::Begin) {
            format!(
                "concurrency limit: ring {ring} allows {} calls at once",
                limits.parallel
            )
        } else {
            return Ok(Verdict::ADMIT);
        };
        Ok(Verdict::excused(&reason, scene))
    }

    fn observe(&self, _: &str, _: Conduct, scene: &mut Scene<'_>) {
        if scene.stage().is_before() {
            let (ring, rank) = (scene.actor.ring, &mut scene.actor.standing.rank);
            self.ladder.refill(rank, ring, scene.state.now);
            rank.tokens -= f64::from(rank.tokens >= 1.0);
        }
    }
}
