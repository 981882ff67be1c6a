//! One entry of a store, the changes that it takes, and its stored form.

use alloc::collections::VecDeque;

use crate::{prelude::*, value::Value};

pub(crate) const NEVER: i64 = i64::MAX;
const FORMAT_VERSION: i64 = 1;

#[derive(Clone, Debug)]
pub(crate) struct Cell {
    pub totals: [f64; 2],
    /// A log's `[time, hits before it]`, a lease's `[id, end]`, or a sample and 0.
    pub pairs: VecDeque<[f64; 2]>,
    pub note: Option<Box<Value>>,
    /// The first moment at which it no longer counts.
    pub expires: i64,
}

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
    Clear,
}

impl Cell {
    pub const EMPTY: Self = Self {
        totals: [0.0; 2],
        pairs: VecDeque::new(),
        note: None,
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

    pub fn to_json(&self) -> String {
        let pair = |pair: &[f64; 2]| Value::List(pair.map(Value::from).into());
        let expires = Some(self.expires).filter(|&at| at != NEVER);
        let cell = Value::map([
            ("format_version", FORMAT_VERSION.into()),
            ("expires", expires.map_or(Value::Null, Value::from)),
            ("totals", pair(&self.totals)),
            ("pairs", Value::List(self.pairs.iter().map(pair).collect())),
            ("note", self.note.as_deref().cloned().unwrap_or_default()),
        ]);
        cell.to_json()
    }

    /// `None` for anything but what `to_json` of this version writes.
    pub fn from_json(json: &str) -> Option<Self> {
        let cell = Value::from_json("state", json.as_bytes()).ok()?;
        let pair = |pair: &Value| Some([pair.child("0").as_f64()?, pair.child("1").as_f64()?]);
        let Value::List(pairs) = cell.child("pairs") else {
            return None;
        };
        let note = Some(cell.child("note")).filter(|note| **note != Value::Null);
        (*cell.child("format_version") == FORMAT_VERSION.into()).then_some(Self {
            totals: pair(cell.child("totals"))?,
            pairs: pairs.iter().map(pair).collect::<Option<_>>()?,
            note: note.cloned().map(Box::new),
            expires: match cell.child("expires") {
                Value::Null => NEVER,
                expires => expires.as_f64()? as i64,
            },
        })
    }
}
