//! The two models of trust, on one scale from 0 to 1000. Both follow every outcome, so that a
//! reload from one to the other forgives nothing.

use super::standing::Score;
use crate::names::named_enum;

pub(crate) const MOST: i64 = 1000;
pub(crate) const WARN_BELOW: i64 = 400;
/// Below this an agent's credentials do not hold.
pub(crate) const TRUSTED_FROM: i64 = 300;

named_enum! {
    pub(crate) enum Kind as "model" {
        Simple = "simple",
        Dimensions = "dimensions",
    }
}

named_enum! {
    pub(crate) enum Dimension as "dimension" {
        Compliance = "policy_compliance",
        Security = "security_posture",
        Quality = "output_quality",
        Efficiency = "resource_efficiency",
        Collaboration = "collaboration_health",
    }
}

/// In hundredths, so that the starting score is exactly 500.
pub(crate) const WEIGHTS: [(Dimension, f64); 5] = [
    (Dimension::Compliance, 25.0),
    (Dimension::Security, 25.0),
    (Dimension::Quality, 20.0),
    (Dimension::Efficiency, 15.0),
    (Dimension::Collaboration, 15.0),
];

const POINTS_LOST_PER_MS: f64 = 2.0 / 3_600_000.0;
const IDLE_FLOOR: f64 = 100.0;
const GOOD_SIGNAL_POINTS: f64 = 5.0;

#[derive(Clone, Copy)]
pub(crate) struct Model {
    pub kind: Kind,
    pub start: i64,
    pub ceiling: i64,
    /// The rest is for the simple model.
    pub floor: i64,
    pub reward: f64,
    pub penalty: f64,
    pub decay_per_second: f64,
}

impl Model {
    pub const USUAL: Self = Self {
        kind: Kind::Simple,
        start: 500,
        ceiling: MOST,
        floor: 500,
        reward: 0.05,
        penalty: 0.15,
        decay_per_second: 0.001,
    };

    pub fn fresh(&self, points: i64, ceiling: i64, now: i64) -> Score {
        let mut score = Score {
            level: points as f64 / 1000.0,
            dimensions: [points as f64 / 10.0; 5],
            at: now,
            ceiling,
            ..Score::default()
        };
        self.clamp(&mut score);
        score
    }

    pub fn points(&self, score: &Score) -> i64 {
        let points = match self.kind {
            Kind::Simple => libm::round(score.level * 1000.0),
            // Idleness costs whole points only.
            Kind::Dimensions => weighted(score) + libm::ceil(score.bonus),
        };
        (points as i64).min(self.most(score)).max(0)
    }

    fn most(&self, score: &Score) -> i64 {
        self.ceiling.min(score.ceiling)
    }

    /// So that nothing is saved up above the ceiling, or owed below zero.
    fn clamp(&self, score: &mut Score) {
        let (most, base) = (self.most(score) as f64, weighted(score));
        score.level = score.level.min(most / 1000.0).max(0.0);
        score.bonus = score.bonus.min(most - base).max(-base);
    }

    /// Applies the decay up to now.
    pub fn settle(&self, score: &mut Score, now: i64) {
        let idle_ms = now.saturating_sub(score.at) as f64;
        if idle_ms <= 0.0 {
            return;
        }
        score.at = now;
        let above = score.level - self.floor as f64 / 1000.0;
        if above > 0.0 {
            score.level -= above * (1.0 - libm::exp(-self.decay_per_second * idle_ms / 1000.0));
        }
        let room = (weighted(score) + score.bonus - IDLE_FLOOR).max(0.0);
        score.bonus -= room.min(POINTS_LOST_PER_MS * idle_ms);
    }

    /// One outcome, from 0 (bad) to 1 (good). The simple model knows only which half it is in.
    pub fn signal(&self, score: &mut Score, dimensions: &[Dimension], value: f64) {
        if value >= 0.5 {
            score.successes += 1.0;
            score.level += self.reward * (1.0 - score.level);
            score.bonus = libm::ceil(score.bonus) + GOOD_SIGNAL_POINTS;
        } else {
            // The ceiling may have come down since the last change.
            self.clamp(score);
            score.failures += 1.0;
            score.level -= self.penalty * score.level;
        }
        for &dimension in dimensions {
            let held = &mut score.dimensions[dimension as usize];
            *held = 0.9 * *held + 10.0 * value;
        }
        self.clamp(score);
    }

    pub fn deduct(&self, score: &mut Score, points: f64) {
        self.clamp(score);
        score.level -= points / 1000.0;
        score.bonus -= points;
        self.clamp(score);
    }
}

fn weighted(score: &Score) -> f64 {
    let parts = WEIGHTS.iter().zip(score.dimensions);
    let sum: f64 = parts.map(|((_, weight), held)| weight * held).sum();
    // 0.1 has no exact float, and 523 must not come out as 522.99…
    libm::trunc(sum / 10.0 + 1e-9)
}

pub(crate) fn tier(points: i64) -> &'static str {
    match points {
        900.. => "verified_partner",
        700.. => "trusted",
        500.. => "standard",
        300.. => "probationary",
        _ => "untrusted",
    }
}
