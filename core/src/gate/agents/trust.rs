//! `trust`: scores each agent by how its calls go.

use super::{peers, watching};
use crate::{
    decision::Decision,
    gate::{
        policy::{
            Conduct, Judged, Policy, Traits, Verdict,
            declare::{Takes, keys, policy_type},
            scene::Scene,
            settings::{Built, Settings},
            shape::{Fraction, OneOf, shape},
        },
        state::agent::{
            Oversight,
            score::{Dimension, Kind, MOST, Model},
        },
    },
    names::Action,
    prelude::*,
};

policy_type! {
    TYPE = "trust", Takes::Keys(KEYS, read), is_sole;
    gives |it| {
        TrustGate: it.number(&PENALTY) > 0.0
            && (it.states_above_0(DENY_BELOW.name())
                || it.states_above_0(REVIEW_BELOW.name())
                || it.around.is_trust_read),
        Approval: it.number(&PENALTY) > 0.0
            && it.states_above_0(REVIEW_BELOW.name())
            && it.around.has_approver,
    }
}

keys! { KEYS:
    /// How trust is scored. The default is {}.
    may MODEL "model": OneOf<Kind> = Model::USUAL.kind;
    /// The trust of a new agent. The default is {}.
    may START "start": Points = Model::USUAL.start;
    /// The most trust that any agent can have.
    may CEILING "trust-ceiling": Points = Model::USUAL.ceiling;
    /// Denies the calls of an agent with less trust.
    may DENY_BELOW "deny-below": Points = 0;
    /// Has a person approve the calls of an agent with less trust.
    may REVIEW_BELOW "review-below": Points = 0;
    /// What idleness shrinks a higher trust to. The default is `start`.
    may FLOOR "floor": Points;
    /// The share of its missing trust that a success gives. The default is {}.
    may REWARD "reward": Fraction = Model::USUAL.reward;
    /// The share of its trust that a failure takes. The default is {}.
    may PENALTY "penalty": Fraction = Model::USUAL.penalty;
    /// How fast idleness works. The default is {}.
    may DECAY "decay-per-second": Fraction = Model::USUAL.decay_per_second;
}

shape! {
    /// Whole, so that `0.7` cannot pass for 700 and then stop nobody.
    pub(super) Points -> i64, Whole { least: 0, most: Some(MOST) },
    |key, settings| {
        let fits = |it: f64| it == it as i64 as f64 && (0..=MOST).contains(&(it as i64));
        let points = settings.float(key, "a whole number from 0 to 1000", fits);
        points.map(|it| it as i64)
    }
}

struct Trust {
    model: Model,
    deny_below: i64,
    review_below: i64,
}

fn read(settings: &mut Settings<'_, '_, '_>) -> Built {
    let kind = MODEL.of(settings);
    for key in [FLOOR.name(), REWARD.name(), PENALTY.name(), DECAY.name()] {
        if kind == Kind::Dimensions && settings.keys.get(key).is_some() {
            let message = format!("`{key}` belongs to the simple model");
            settings.refuse(key, &message, "remove it, or `model`");
        }
    }
    let start = START.of(settings);
    let model = Model {
        kind,
        start,
        ceiling: CEILING.of(settings),
        floor: FLOOR.stated(settings).unwrap_or(start),
        reward: REWARD.of(settings),
        penalty: PENALTY.of(settings),
        decay_per_second: DECAY.of(settings),
    };
    Some(Box::new(Trust {
        model,
        deny_below: DENY_BELOW.of(settings),
        review_below: REVIEW_BELOW.of(settings),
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
