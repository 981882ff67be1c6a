//! `rings`: the more an agent is trusted, the more it may do, and the faster.

use hashbrown::HashMap;

use super::{trust::Points, watching};
use crate::{
    gate::{
        model::{
            Stage,
            texts::{number, shown},
        },
        policy::{
            Conduct, Judged, Policy, Traits, Verdict,
            declare::{Takes, keys, policy_type},
            scene::Scene,
            settings::{Built, Settings},
            shape::{Count, Flag, OneOf, shape},
        },
        state::agent::{
            Oversight,
            ladder::{Ladder, Limits, OUTERMOST},
        },
    },
    names::named_enum,
    prelude::*,
};

policy_type! {
    TYPE = "rings", Takes::Keys(KEYS, read), is_sole;
    gives |it| {
        Rings: it.stated_number(RING_2_FROM.name()).is_none_or(|trust| trust > 0.0),
        CallLimits: true,
    }
}

keys! { KEYS:
    /// Whose thresholds to start from. The default is {}.
    may PRESET "preset": OneOf<Preset> = Preset::Article;
    /// The least trust for ring 1.
    may RING_1_FROM "ring-1-from": Points;
    /// The least trust for ring 2.
    may RING_2_FROM "ring-2-from": Points;
    /// Lets an agent that is not registered rise above ring 3.
    may RANK_UNREGISTERED "rank-unregistered": Flag = false;
    /// Changes the limits of rings.
    may LIMITS "limits": LimitsByRing;
    /// What each tool is. One that is not listed needs ring 2.
    may TOOLS "tools": NeedsByTool;
}

keys! { RING_KEYS:
    /// What an agent in this ring may use.
    may RING_0 "ring-0": LimitsOfRing;
    /// What an agent in this ring may use.
    may RING_1 "ring-1": LimitsOfRing;
    /// What an agent in this ring may use.
    may RING_2 "ring-2": LimitsOfRing;
    /// What an agent in this ring may use.
    may RING_3 "ring-3": LimitsOfRing;
}

keys! { LIMIT_KEYS:
    /// How fast its bucket fills.
    may RATE "requests-per-second": Rate;
    /// How many calls the bucket holds. The default is twice the rate.
    may BURST "burst": Count<1>;
    /// How many of its calls may run at once.
    may PARALLEL "parallel-tools": Count<1>;
    /// How long one may run.
    may TIMEOUT "timeout-seconds": Count<1>;
}

keys! { TOOL_KEYS:
    /// The outermost ring that may call it.
    may RING "ring": Ring;
    /// No agent may call it.
    may IS_ADMIN "is-admin": Flag = false;
    /// Ring 3 may call it.
    may IS_READ_ONLY "is-read-only": Flag = false;
    /// With none, it needs ring 1.
    may REVERSIBILITY "reversibility": OneOf<Reversibility>;
    /// It uses the network, which ring 3 may not.
    may NETWORK "network": Flag = false;
    /// It uses files, which ring 3 may not.
    may FILES "files": Flag = false;
    /// It starts processes, which ring 3 may not.
    may SUBPROCESS "subprocess": Flag = false;
}

shape! {
    LimitsByRing -> [Option<StatedLimits>; 4], Settings(RING_KEYS),
    |key, settings| settings.within(key, RING_KEYS, |rings| {
        [RING_0, RING_1, RING_2, RING_3].map(|ring| ring.stated(rings))
    })
}

shape! {
    LimitsOfRing -> StatedLimits, Settings(LIMIT_KEYS),
    |key, settings| settings.within(key, LIMIT_KEYS, StatedLimits::read)
}

shape! {
    NeedsByTool -> HashMap<String, Need>, ByName(OrNull(Settings(TOOL_KEYS).into()).into()),
    |key, settings| {
        let tools = settings.named(key).into_iter();
        let need = |(name, it): (&str, _)| Some((name.into(), settings.inside(it, TOOL_KEYS, read_need)?));
        Some(tools.filter_map(need).collect())
    }
}

shape! {
    Rate -> f64, Amount,
    |key, settings| settings.float(key, "above 0, and at most 1e9", |it| it > 0.0 && it <= 1e9)
}

shape! {
    Ring -> i64, Whole { least: 0, most: Some(OUTERMOST) },
    |key, settings| {
        let is_ring = |it: f64| [0.0, 1.0, 2.0, 3.0].contains(&it);
        settings.float(key, "0, 1, 2 or 3", is_ring).map(|it| it as i64)
    }
}

named_enum! {
    enum Preset as "preset" {
        Article = "article",
        Repository = "repository",
    }
}

named_enum! {
    enum Reversibility as "reversibility" {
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

fn read(settings: &mut Settings<'_, '_, '_>) -> Built {
    let mut ladder = match PRESET.of(settings) {
        Preset::Repository => Ladder::REPOSITORY,
        Preset::Article => Ladder::ARTICLE,
    };
    ladder.ring_1_from = RING_1_FROM.stated(settings).unwrap_or(ladder.ring_1_from);
    ladder.ring_2_from = RING_2_FROM.stated(settings).unwrap_or(ladder.ring_2_from);
    if ladder.ring_1_from < ladder.ring_2_from {
        let message = "ring 1 needs less trust than ring 2";
        RING_1_FROM.refuse(settings, message, "a lower ring is more privileged");
    }
    ladder.ranks_unregistered = RANK_UNREGISTERED.of(settings);
    let stated = LIMITS.stated(settings).unwrap_or_default();
    for (stated, limits) in stated.into_iter().zip(&mut ladder.limits) {
        *limits = stated.map_or(*limits, |it| it.over(*limits));
    }
    let tools = TOOLS.stated(settings)?;
    Some(Box::new(Rings { ladder, tools }))
}

struct StatedLimits {
    per_second: Option<f64>,
    burst: Option<i64>,
    parallel: Option<i64>,
    timeout_seconds: Option<i64>,
}

impl StatedLimits {
    fn read(settings: &mut Settings<'_, '_, '_>) -> Self {
        Self {
            per_second: RATE.stated(settings),
            burst: BURST.stated(settings),
            parallel: PARALLEL.stated(settings),
            timeout_seconds: TIMEOUT.stated(settings),
        }
    }

    fn over(self, usual: Limits) -> Limits {
        let burst = self
            .per_second
            .map_or(usual.burst, |rate| (2.0 * rate).max(1.0));
        Limits {
            per_second: self.per_second.unwrap_or(usual.per_second),
            burst: self.burst.map_or(burst, |it| it as f64),
            parallel: self.parallel.unwrap_or(usual.parallel),
            timeout_seconds: self.timeout_seconds.unwrap_or(usual.timeout_seconds),
        }
    }
}

fn read_need(settings: &mut Settings<'_, '_, '_>) -> Need {
    let (stated, reversibility) = (RING.stated(settings), REVERSIBILITY.stated(settings));
    let (is_admin, is_read_only) = (IS_ADMIN.of(settings), IS_READ_ONLY.of(settings));
    let reaches_out = [NETWORK, FILES, SUBPROCESS]
        .map(|it| it.of(settings))
        .contains(&true);
    let ring = match stated {
        Some(ring) => ring,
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
