//! Counts by label over a sliding window, in a bounded number of buckets.

use alloc::collections::BTreeMap;

use crate::{
    gate::{
        policy::{Stop, scene::Scene},
        state::{Change, Keep, LABELS, Transaction},
    },
    prelude::*,
};

/// The window slides in this many steps.
const BUCKETS: i64 = 30;

pub(super) type Counts = BTreeMap<i64, f64>;

pub(super) struct Tally {
    pub key: String,
    pub window_ms: i64,
}

impl Tally {
    fn bucket_ms(&self) -> i64 {
        (self.window_ms / BUCKETS).max(1)
    }

    /// Buckets go by their start in seconds, which a reload with another window can still read.
    fn oldest(&self, now: i64) -> i64 {
        now.saturating_sub(self.window_ms + self.bucket_ms()) / 1000 + 1
    }

    pub fn read(&self, state: &mut Transaction<'_>) -> Counts {
        let (oldest, mut counts) = (self.oldest(state.now), Counts::new());
        for [place, count] in &state.read(&self.key).pairs {
            let (second, label) = (
                (*place as i64).div_euclid(LABELS),
                (*place as i64).rem_euclid(LABELS),
            );
            if second >= oldest {
                *counts.entry(label).or_default() += count;
            }
        }
        counts
    }

    /// `mark` is a number that the caller wants back from [`Tally::mark`].
    pub fn add(self, label: i64, mark: f64, scene: &mut Scene<'_>) -> Result<(), Stop> {
        let now = scene.state.now;
        let change = Change::Tally {
            second: (now - now.rem_euclid(self.bucket_ms())) / 1000,
            label,
            oldest: self.oldest(now),
            mark,
            expires: now.saturating_add(self.window_ms),
        };
        scene.count(self.key, change, Keep::Always)
    }

    /// Makes sure of an entry for a later [`Tally::add`].
    pub fn hold_room(self, scene: &mut Scene<'_>) -> Result<(), Stop> {
        let (amounts, expires) = ([0.0; 2], scene.state.now.saturating_add(self.window_ms));
        scene.count(self.key, Change::Add { amounts, expires }, Keep::IfAllowed)
    }

    pub fn mark(&self, state: &mut Transaction<'_>) -> f64 {
        state.read(&self.key).totals[0]
    }
}
