//! Which ring an agent is in, and what each ring may do.

use super::{
    score::TRUSTED_FROM,
    standing::{Rank, Standing, Status},
};
use crate::gate::state::DAY_MS;

/// The ring of the unknown. Lower is more privileged.
pub(crate) const OUTERMOST: i64 = 3;

/// The trust that an elevation to each ring needs, both to begin and to last.
pub(crate) const ELEVATION_TRUST: [i64; 3] = [i64::MAX, 850, 500];

#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub per_second: f64,
    pub burst: f64,
    pub parallel: i64,
    pub timeout_seconds: i64,
}

#[derive(Clone, Copy)]
pub(crate) struct Ladder {
    /// The least trust for ring 1.
    pub ring_1_from: i64,
    pub ring_2_from: i64,
    pub needs_consensus: bool,
    pub ranks_unregistered: bool,
    pub caps_time: bool,
    /// By ring.
    pub limits: [Limits; 4],
}

const fn limits(per_second: f64, parallel: i64, timeout_seconds: i64) -> Limits {
    Limits {
        per_second,
        burst: 2.0 * per_second,
        parallel,
        timeout_seconds,
    }
}

impl Ladder {
    pub const ARTICLE: Self = Self {
        ring_1_from: 700,
        ring_2_from: 400,
        needs_consensus: false,
        ranks_unregistered: false,
        caps_time: true,
        limits: [
            limits(100.0, 32, 3600),
            limits(50.0, 16, 600),
            limits(20.0, 8, 300),
            limits(5.0, 2, 30),
        ],
    };

    pub const REPOSITORY: Self = Self {
        ring_1_from: 951,
        ring_2_from: 601,
        needs_consensus: true,
        ..Self::ARTICLE
    };

    /// Its own ring, whatever its parent's.
    pub fn ring(&self, standing: &Standing, trust: i64, now: i64) -> i64 {
        let Standing { rank, status, .. } = standing;
        let agrees = standing.has_consensus || !self.needs_consensus;
        let earned = match trust {
            _ if *status == Status::Unregistered && !self.ranks_unregistered => OUTERMOST,
            TRUSTED_FROM.. if rank.has_ring_0 => 0,
            _ if trust >= self.ring_1_from && agrees => 1,
            _ if trust >= self.ring_2_from => 2,
            _ => OUTERMOST,
        };
        let needed = ELEVATION_TRUST.get(rank.elevated_to as usize);
        match now < rank.elevated_until && needed.is_some_and(|&needed| trust >= needed) {
            true => earned.min(rank.elevated_to),
            false => earned,
        }
    }

    pub fn limits(&self, ring: i64) -> &Limits {
        &self.limits[ring.clamp(0, OUTERMOST) as usize]
    }

    /// Tops the bucket up to now. A change of ring gives a new one.
    pub fn refill(&self, rank: &mut Rank, ring: i64, now: i64) {
        let limits = self.limits(ring);
        let gained = now.saturating_sub(rank.at).max(0) as f64 / 1000.0 * limits.per_second;
        rank.tokens = match rank.ring.replace(ring) == Some(ring) {
            true => limits.burst.min(rank.tokens + gained),
            false => limits.burst,
        };
        // A bucket that was last filled by a clock far ahead must not stay empty until then.
        if rank.at < now || rank.at > now + DAY_MS {
            rank.at = now;
        }
    }
}
