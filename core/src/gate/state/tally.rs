//! Counts by label, in buckets of time.

use super::contents::{Content, Numbers};
use crate::prelude::*;

/// How many labels a tally tells apart.
pub(crate) const LABELS: i64 = 4096;
/// Past this many counts, each new label is counted as 0.
const MOST_COUNTS: usize = 2048;

#[derive(Clone, Debug)]
pub(crate) struct Buckets {
    /// A number that its policy wants back.
    pub mark: f64,
    pub counts: Vec<Count>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Count {
    /// When its bucket starts.
    pub second: i64,
    pub label: i64,
    pub times: f64,
}

impl Buckets {
    pub(super) fn count(&mut self, second: i64, label: i64) {
        for label in [label, 0] {
            let mut counts = self.counts.iter_mut();
            if let Some(count) = counts.rfind(|it| (it.second, it.label) == (second, label)) {
                return count.times += 1.0;
            } else if self.counts.len() < MOST_COUNTS || label == 0 {
                return self.counts.push(Count {
                    second,
                    label,
                    times: 1.0,
                });
            }
        }
    }

    /// Takes out the buckets that start before this second, if there are any.
    pub(super) fn take_before(&mut self, oldest: i64) -> Option<Self> {
        let counts: Vec<_> = (self.counts.extract_if(.., |it| it.second < oldest)).collect();
        (!counts.is_empty()).then_some(Self { mark: 0.0, counts })
    }
}

impl Content for Buckets {
    fn from_numbers(Numbers { totals, pairs }: Numbers) -> Self {
        let count = |&[place, times]: &[f64; 2]| Count {
            second: (place as i64).div_euclid(LABELS),
            label: (place as i64).rem_euclid(LABELS),
            times,
        };
        Self {
            mark: totals[0],
            counts: pairs.iter().map(count).collect(),
        }
    }

    fn to_numbers(&self) -> Numbers {
        let pair = |it: &Count| [it.second as f64 * LABELS as f64 + it.label as f64, it.times];
        Numbers {
            totals: [self.mark, 0.0],
            pairs: self.counts.iter().map(pair).collect(),
        }
    }

    fn recall(&mut self, mut earlier: Self) {
        earlier.counts.append(&mut self.counts);
        self.counts = earlier.counts;
    }
}
