//! `trust`: scores each agent by how its calls go.

use super::{peers, watching};
use crate::{
    decision::Decision,
    gate::{
        policy::{
            Conduct, Judged, Policy, Traits, Verdict,
            scene::Scene,
            settings::{Built, Settings},
        },
        state::agent::{
            Oversight,
            score::{Dimension, Kind, MOST, Model},
        },
    },
    names::Action,
    prelude::*,
};

const KEYS: [&str; 9] = [
    "model",
    "start",
    "trust-ceiling",
    "deny-below",
    "review-below",
    "floor",
    "reward",
    "penalty",
    "decay-per-second",
];

struct Trust {
    model: Model,
    deny_below: i64,
    review_below: i64,
}

/// Whole, so that `0.7` cannot pass for 700 and then stop nobody.
pub(super) fn points(settings: &mut Settings<'_, '_, '_>, key: &str) -> Option<i64> {
    let fits = |it: f64| it == it as i64 as f64 && (0..=MOST).contains(&(it as i64));
    let points = settings.float(key, "a whole number from 0 to 1000", fits);
    points.map(|it| it as i64)
}

pub(crate) fn read(settings: &mut Settings<'_, '_, '_>) -> Built {
    settings.only(&KEYS);
    let usual = Model::USUAL;
    let kind = settings
        .keys
        .name("model", "bad-config")
        .unwrap_or(usual.kind);
    for key in &KEYS[5..] {
        if kind == Kind::Dimensions && settings.keys.get(key).is_some() {
            let message = format!("`{key}` belongs to the simple model");
            settings.refuse(key, &message, "remove it, or `model`");
        }
    }
    let start = points(settings, "start").unwrap_or(usual.start);
    let model = Model {
        kind,
        start,
        ceiling: points(settings, "trust-ceiling").unwrap_or(usual.ceiling),
        floor: points(settings, "floor").unwrap_or(start),
        reward: settings.fraction("reward").unwrap_or(usual.reward),
        penalty: settings.fraction("penalty").unwrap_or(usual.penalty),
        decay_per_second: (settings.fraction("decay-per-second")).unwrap_or(usual.decay_per_second),
    };
    Some(Box::new(Trust {
        model,
        deny_below: points(settings, "deny-below").unwrap_or(0),
        review_below: points(settings, "review-below").unwrap_or(0),
    }))
}

impl Policy for Trust {
    fn traits(&self) -> Traits {
        Traits {
            // A reviewer is shown the call.
            reads_arguments: self.review_below > 0,
            ..watching(Oversight {
                trust: Some(self.model),
                ..Oversight::default()
            })
        }
    }

    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        let trust = scene.actor.trust;
        Ok(if trust < self.deny_below {
            let reason = format!("the agent's trust of {trust} is below {}", self.deny_below);
            Verdict::excused(&reason, scene)
        } else if trust < self.review_below {
            // Without the score, which moves: an approval is tied to its reason.
            let reason = format!("the agent's trust is below {}", self.review_below);
            Verdict::of(Decision::new(Action::Review, &reason))
        } else {
            Verdict::ADMIT
        })
    }

    fn observe(&self, _: &str, conduct: Conduct, scene: &mut Scene<'_>) {
        use Dimension::*;
        let (dimensions, value): (&[_], _) = match conduct {
            Conduct::Admitted => return peers::note_peers(scene),
            Conduct::Blameless => return,
            _ if scene.call.callee.is_some() && conduct != Conduct::Violation => {
                (&[Collaboration], f64::from(conduct == Conduct::Success))
            }
            Conduct::Success => (&[Compliance, Quality], 1.0),
            Conduct::Violation => (&[Compliance, Security], 0.0),
            Conduct::Error => (&[Quality], 0.0),
            Conduct::Timeout => (&[Efficiency], 0.0),
        };
        (self.model).signal(&mut scene.actor.standing.score, dimensions, value);
    }
}
