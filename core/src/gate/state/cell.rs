//! One entry of a store, the changes that it takes, and its stored form.

use alloc::{collections::VecDeque, sync::Arc};

use super::agent::standing::{Standing, Stored};
use crate::{
    prelude::*,
    value::{Map, Value},
};

pub(crate) const NEVER: i64 = i64::MAX;
pub(crate) const LAST_MS: i64 = 8_640_000_000_000_000;

/// Keeps a time in the range of JavaScript's `Date`: exact as a float, and well before [`NEVER`].
pub(super) fn bounded(unix_ms: i64) -> i64 {
    unix_ms.clamp(-LAST_MS, LAST_MS)
}

/// How many labels a tally tells apart.
pub(crate) const LABELS: i64 = 4096;
/// Past this many pairs, a tally counts each new label as 0.
const MOST_TALLIES: usize = 2048;
const FORMAT_VERSION: i64 = 1;

#[derive(Clone, Debug)]
pub(crate) struct Cell {
    pub totals: [f64; 2],
    /// A log's `[time, hits before it]`, a lease's `[id, end]`, a sample and 0, or a tally's
    /// `[second × LABELS + label, count]`.
    pub pairs: VecDeque<[f64; 2]>,
    pub note: Option<Arc<Value>>,
    pub standing: Option<Box<Standing>>,
    /// The first moment at which it no longer counts.
    pub expires: i64,
}

#[allow(
    clippy::large_enum_variant,
    reason = "a box would cost each call an allocation"
)]
pub(crate) enum Change {
    /// Logs a hit, and drops those older than the window.
    Hit {
        window_ms: i64,
    },
    Take {
        lease: f64,
        until: i64,
    },
    Free {
        lease: f64,
    },
    Add {
        amounts: [f64; 2],
        expires: i64,
    },
    Sample {
        value: f64,
        most: usize,
        expires: i64,
    },
    Note {
        note: Value,
        expires: i64,
    },
    /// Counts one for a label in the bucket that starts at this second, and drops old buckets.
    Tally {
        second: i64,
        label: i64,
        oldest: i64,
        mark: f64,
        expires: i64,
    },
    Agent {
        standing: Standing,
        lease: Lease,
        expires: i64,
    },
    Clear,
}

/// What becomes of an agent's lease for one call.
pub(crate) enum Lease {
    Keep,
    /// Its id, and its end.
    Take(f64, i64),
    Free(f64),
}

impl Cell {
    pub const EMPTY: Self = Self {
        totals: [0.0; 2],
        pairs: VecDeque::new(),
        note: None,
        standing: None,
        expires: i64::MIN,
    };

    pub fn exists(&self) -> bool {
        self.expires != Self::EMPTY.expires
    }

    /// The hits at this time or later.
    pub fn hits_since(&self, start: i64) -> f64 {
        let first = self.pairs.partition_point(|[time, _]| *time < start as f64);
        let hit = self.pairs.get(first);
        hit.map_or(0.0, |[_, before]| self.totals[0] - before)
    }

    pub fn leases_at(&self, now: i64) -> usize {
        self.pairs
            .iter()
            .filter(|[_, end]| *end > now as f64)
            .count()
    }

    pub fn apply(&mut self, change: Change, now: i64) {
        match change {
            Change::Hit { window_ms } => self.hit(now, window_ms),
            Change::Take { lease, until } => {
                self.pairs.retain(|[_, end]| *end > now as f64);
                self.pairs.push_back([lease, until as f64]);
                self.expires = self.expires.max(until);
            }
            Change::Free { lease } => {
                self.pairs.retain(|[id, _]| *id != lease);
                if self.pairs.is_empty() {
                    self.expires = now;
                }
            }
            Change::Add { amounts, expires } => {
                let sum = |at: usize| (self.totals[at] + amounts[at]).min(f64::MAX);
                (self.totals, self.expires) = ([sum(0), sum(1)], expires);
            }
            Change::Sample {
                value,
                most,
                expires,
            } => {
                self.pairs.push_back([value, 0.0]);
                self.pairs.drain(..self.pairs.len().saturating_sub(most));
                self.expires = expires;
            }
            Change::Note { note, expires } => {
                (self.note, self.expires) = (Some(note.into()), expires)
            }
            Change::Tally {
                second,
                label,
                oldest,
                mark,
                expires,
            } => {
                self.tally(second, label, oldest);
                (self.totals[0], self.expires) = (mark, self.expires.max(expires));
            }
            Change::Agent {
                standing,
                lease,
                expires,
            } => {
                match lease {
                    Lease::Keep => {}
                    Lease::Take(lease, until) => self.apply(Change::Take { lease, until }, now),
                    Lease::Free(lease) => self.apply(Change::Free { lease }, now),
                }
                (**self.standing.get_or_insert_default(), self.expires) = (standing, expires);
            }
            Change::Clear => *self = Self::EMPTY,
        }
    }

    /// Hits in one millisecond share a pair, so a high limit does not take much memory.
    fn hit(&mut self, now: i64, window_ms: i64) {
        let start = now.saturating_sub(window_ms) as f64;
        while self.pairs.front().is_some_and(|[time, _]| *time < start) {
            self.pairs.pop_front();
        }
        // If the clock has gone back, the hit joins the latest.
        if self.pairs.back().is_none_or(|[time, _]| *time < now as f64) {
            if self.pairs.capacity() == 0 {
                self.pairs.reserve_exact(1);
            }
            self.pairs.push_back([now as f64, self.totals[0]]);
        }
        self.totals[0] += 1.0;
        self.expires = self.expires.max(now.saturating_add(window_ms + 1));
    }

    fn tally(&mut self, second: i64, label: i64, oldest: i64) {
        let place = |second: i64, label| second as f64 * LABELS as f64 + label as f64;
        self.pairs.retain(|[at, _]| *at >= place(oldest, 0));
        for label in [label, 0] {
            let place = place(second, label);
            if let Some([_, count]) = self.pairs.iter_mut().rfind(|[at, _]| *at == place) {
                return *count += 1.0;
            } else if self.pairs.len() < MOST_TALLIES || label == 0 {
                return self.pairs.push_back([place, 1.0]);
            }
        }
    }

    pub fn to_value(&self) -> Value {
        let pair = |pair: &[f64; 2]| Value::List(pair.map(Value::from).into());
        let expires = Some(self.expires).filter(|&at| at != NEVER);
        let mut cell = Map::from_iter([
            ("format_version", FORMAT_VERSION.into()),
            ("expires", expires.map_or(Value::Null, Value::from)),
            ("totals", pair(&self.totals)),
            ("pairs", Value::List(self.pairs.iter().map(pair).collect())),
            ("note", self.note.as_deref().cloned().unwrap_or_default()),
        ]);
        if let Some(standing) = &self.standing {
            cell.insert("standing", standing.to_value());
        }
        Value::Map(cell)
    }

    /// `None` for anything but what `to_value` of this version writes.
    pub fn from_value(cell: &Value) -> Option<Self> {
        let pair = |pair: &Value| Some([pair.child("0").as_f64()?, pair.child("1").as_f64()?]);
        let (Value::Map(fields), Value::List(pairs)) = (cell, cell.child("pairs")) else {
            return None;
        };
        // Read as absent, a misspelt `standing` or `note` would lift a kill.
        if fields.iter().len() != 5 + usize::from(fields.get("standing").is_some()) {
            return None;
        }
        let note = Some(fields.get("note")?).filter(|note| **note != Value::Null);
        (*cell.child("format_version") == FORMAT_VERSION.into()).then_some(Self {
            totals: pair(cell.child("totals"))?,
            pairs: pairs.iter().map(pair).collect::<Option<_>>()?,
            note: note.cloned().map(Arc::new),
            standing: match cell.child("standing") {
                Value::Null => None,
                standing => Some(Standing::from_value(standing)?.into()),
            },
            expires: match fields.get("expires")? {
                Value::Null => NEVER,
                expires => expires.as_f64()? as i64,
            },
        })
    }
}
