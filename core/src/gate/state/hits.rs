//! The log of a rate limit.

use alloc::collections::VecDeque;

use super::contents::{Content, Numbers};

#[derive(Clone, Debug)]
pub(crate) struct Hits {
    /// All that it has ever logged.
    total: f64,
    /// Oldest first. Hits in one millisecond share a moment, so a high limit takes little memory.
    moments: VecDeque<Moment>,
}

#[derive(Clone, Copy, Debug)]
struct Moment {
    at: i64,
    hits_before: f64,
}

impl Hits {
    /// The hits at this time or later.
    pub fn since(&self, start: i64) -> f64 {
        let first = self
            .moments
            .get(self.moments.partition_point(|it| it.at < start));
        first.map_or(0.0, |it| self.total - it.hits_before)
    }

    pub(super) fn newest(&self) -> Option<i64> {
        self.moments.back().map(|it| it.at)
    }

    pub(super) fn log(&mut self, at: i64) {
        // If the clock has gone back, the hit joins the latest.
        if self.newest().is_none_or(|newest| newest < at) {
            if self.moments.capacity() == 0 {
                self.moments.reserve_exact(1);
            }
            self.moments.push_back(Moment {
                at,
                hits_before: self.total,
            });
        }
        self.total += 1.0;
    }

    /// A log of only the hits before this time, if there are any.
    pub(super) fn before(&self, start: i64) -> Option<Self> {
        let old = self.moments.iter().take_while(|it| it.at < start);
        let (total, moments) = (self.total - self.since(start), old.copied().collect());
        Some(Self { total, moments }).filter(|it| it.newest().is_some())
    }

    pub(super) fn drop_before(&mut self, start: i64) {
        while self.moments.front().is_some_and(|it| it.at < start) {
            self.moments.pop_front();
        }
    }

    /// Counts the hits that are dated later as made now.
    pub(super) fn bring_back_to(&mut self, now: i64) {
        let first = self.moments.partition_point(|it| it.at < now);
        self.moments.truncate(first + 1);
        if let Some(moment) = self.moments.get_mut(first) {
            moment.at = now;
        }
    }
}

impl Content for Hits {
    fn from_numbers(Numbers { totals, pairs }: Numbers) -> Self {
        let moment = |&[at, hits_before]: &[f64; 2]| Moment {
            at: at as i64,
            hits_before,
        };
        Self {
            total: totals[0],
            moments: pairs.iter().map(moment).collect(),
        }
    }

    fn to_numbers(&self) -> Numbers {
        let pair = |it: &Moment| [it.at as f64, it.hits_before];
        Numbers {
            totals: [self.total, 0.0],
            pairs: self.moments.iter().map(pair).collect(),
        }
    }

    fn recall(&mut self, mut earlier: Self) {
        let shift = earlier.total - (self.total - self.since(i64::MIN));
        for &Moment { at, hits_before } in &self.moments {
            if earlier.newest().is_none_or(|newest| newest < at) {
                earlier.moments.push_back(Moment {
                    at,
                    hits_before: hits_before + shift,
                });
            }
        }
        (self.total, self.moments) = (self.total + shift, earlier.moments);
    }
}
