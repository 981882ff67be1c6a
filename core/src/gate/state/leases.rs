//! The slots that calls hold, each until it is freed or its time is up.

use super::contents::{Content, Numbers};
use crate::prelude::*;

/// This many leases are kept past their end, in case it is the clock that is wrong.
const MOST_ENDED: usize = 64;

#[derive(Clone, Debug)]
pub(crate) struct Leases(Vec<Held>);

#[derive(Clone, Copy, Debug)]
struct Held {
    id: f64,
    until: i64,
}

impl Leases {
    pub fn running_at(&self, now: i64) -> usize {
        self.0.iter().filter(|it| it.until > now).count()
    }

    pub(super) fn take(&mut self, id: f64, until: i64, now: i64) {
        // One at a time, so that a single wrong reading cannot end them all.
        if self.0.len() - self.running_at(now) > MOST_ENDED
            && let Some(oldest) = self.0.iter().position(|it| it.until <= now)
        {
            self.0.remove(oldest);
        }
        self.0.push(Held { id, until });
    }

    pub(super) fn free(&mut self, id: f64) {
        self.0.retain(|it| it.id != id);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Content for Leases {
    fn from_numbers(numbers: Numbers) -> Self {
        let held = |&[id, until]: &[f64; 2]| Held {
            id,
            until: until as i64,
        };
        Self(numbers.pairs.iter().map(held).collect())
    }

    fn to_numbers(&self) -> Numbers {
        Numbers {
            pairs: self.0.iter().map(|it| [it.id, it.until as f64]).collect(),
            ..Numbers::NONE
        }
    }

    fn recall(&mut self, earlier: Self) {
        self.0.extend(earlier.0);
    }
}
