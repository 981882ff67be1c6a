//! Counts by label over a sliding window, in a bounded number of buckets.

use alloc::collections::BTreeMap;

use crate::{
    gate::{
        policy::{Stop, scene::Scene, settings::Settings, shape::shape},
        state::{Change, Keep, Transaction},
    },
    prelude::*,
};

/// The window slides in this many steps.
const BUCKETS: i64 = 30;

pub(super) type Counts = BTreeMap<i64, f64>;

/// Something of a policy's whole window, and of the recent part of that.
#[derive(Clone, Copy)]
pub(super) struct Windows<T> {
    pub whole: T,
    pub recent: T,
}

impl<T> Windows<T> {
    pub fn map<U>(self, mut each: impl FnMut(T) -> U) -> Windows<U> {
        Windows {
            whole: each(self.whole),
            recent: each(self.recent),
        }
    }

    pub fn both(self) -> [T; 2] {
        [self.whole, self.recent]
    }
}

impl Windows<i64> {
    pub fn tallies(self, keys: Windows<String>) -> Windows<Tally> {
        let tally = |key, window_ms| Tally { key, window_ms };
        Windows {
            whole: tally(keys.whole, self.whole),
            recent: tally(keys.recent, self.recent),
        }
    }
}

shape! {
    pub(super) Positive -> f64, Amount,
    |key, settings| settings.float(key, "above 0", |it| it > 0.0)
}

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
        for count in (state.buckets(&self.key).counts.iter()).filter(|it| it.second >= oldest) {
            *counts.entry(count.label).or_default() += count.times;
        }
        counts
    }

    /// `mark` is a number that the caller wants back from [`Tally::mark`].
    pub fn add(self, label: i64, mark: f64, scene: &mut Scene<'_>) -> Result<(), Stop> {
        let (now, latest) = (scene.state.now, scene.state.latest());
        let change = Change::Tally {
            second: (latest - latest.rem_euclid(self.bucket_ms())) / 1000,
            label,
            oldest: self.oldest(now),
            mark,
            expires: scene.state.after(self.window_ms),
        };
        scene.count(self.key, change, Keep::Always)
    }

    /// Makes sure of an entry for a later [`Tally::add`].
    pub fn hold_room(self, scene: &mut Scene<'_>) -> Result<(), Stop> {
        let expires = scene.state.after(self.window_ms);
        scene.count(self.key, Change::Keep { expires }, Keep::IfAllowed)
    }

    pub fn mark(&self, state: &mut Transaction<'_>) -> f64 {
        state.buckets(&self.key).mark
    }
}
