//! One entry of a store, and the changes that it takes.

use alloc::sync::Arc;

use super::{
    agent::standing::Standing,
    clock::{Clock, DOUBT_MS, NEVER, STEP_MS},
    contents::{Content, Contents, Numbers},
};
use crate::{prelude::*, value::Value};

#[derive(Clone, Debug)]
pub(crate) struct Cell {
    pub(super) contents: Contents,
    pub note: Option<Arc<Value>>,
    pub standing: Option<Box<Standing>>,
    /// The first moment at which it no longer counts.
    pub expires: i64,
    pub(super) lapsed: Option<Box<Lapsed>>,
}

/// What time has taken from a cell. It counts again if the clock comes back.
#[derive(Clone, Debug)]
pub(super) struct Lapsed {
    /// The reading that ended it.
    pub at: i64,
    pub expires: i64,
    pub numbers: Numbers,
}

impl Lapsed {
    /// The reading has been borne out, or was wrong about something that has since run out anyway.
    fn is_past_recall(&self, now: i64) -> bool {
        now - DOUBT_MS >= self.at || (now + STEP_MS < self.at && now >= self.expires)
    }
}

/// An `expires` never brings a cell's end forward.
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
        amount: f64,
        expires: i64,
    },
    /// Counts one of a session's calls.
    Call {
        is_tool: bool,
        expires: i64,
    },
    /// Counts one of a dry run's two outcomes, for ever.
    Outcome {
        is_first: bool,
    },
    /// Only keeps the cell.
    Keep {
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
        contents: Contents::Stored(Numbers::NONE),
        note: None,
        standing: None,
        expires: i64::MIN,
        lapsed: None,
    };

    pub fn exists(&self) -> bool {
        self.expires != Self::EMPTY.expires
    }

    pub(super) fn apply(&mut self, change: Change, clock: &Clock) {
        let now = clock.now;
        self.lapsed.take_if(|it| it.is_past_recall(now));
        if self.expires <= now {
            self.begin_again(&change, clock);
        }
        let expires = match change {
            Change::Hit { window_ms } => self.hit(window_ms, clock),
            Change::Take { lease, until } => {
                self.contents.leases().take(lease, until, now);
                until
            }
            Change::Free { lease } => {
                self.contents.leases().free(lease);
                if self.contents.leases().is_empty() {
                    *self = Self::EMPTY;
                }
                return;
            }
            Change::Add { amount, expires } => {
                self.contents.sum().add(amount);
                expires
            }
            Change::Call { is_tool, expires } => {
                *self.contents.calls().of_mut(is_tool) += 1.0;
                expires
            }
            Change::Outcome { is_first } => {
                let outcomes = self.contents.outcomes();
                outcomes.first += f64::from(is_first);
                outcomes.second += f64::from(!is_first);
                NEVER
            }
            Change::Keep { expires } => expires,
            Change::Sample {
                value,
                most,
                expires,
            } => {
                self.contents.samples().push(value, most);
                expires
            }
            Change::Note { note, expires } => {
                self.note = Some(note.into());
                expires
            }
            Change::Tally {
                second,
                label,
                oldest,
                mark,
                expires,
            } => {
                if let Some(old) = self.contents.buckets().take_before(oldest) {
                    self.set_aside(now, self.expires, |_| old.to_numbers());
                }
                let buckets = self.contents.buckets();
                buckets.count(second, label);
                buckets.mark = mark;
                expires
            }
            Change::Agent {
                standing,
                lease,
                expires,
            } => {
                match lease {
                    Lease::Keep => {}
                    Lease::Take(lease, until) => self.contents.leases().take(lease, until, now),
                    Lease::Free(lease) => self.contents.leases().free(lease),
                }
                **self.standing.get_or_insert_default() = standing;
                // It was kept for ever for what stood against it, and not by any clock.
                if self.expires == NEVER {
                    self.expires = expires;
                }
                expires
            }
            Change::Clear => return *self = Self::EMPTY,
        };
        self.expires = self.expires.max(expires);
    }

    /// Empties a cell that is new, or has expired.
    fn begin_again(&mut self, change: &Change, clock: &Clock) {
        match change {
            // Each lease has its own end.
            Change::Take { .. } | Change::Free { .. } => return,
            Change::Agent { .. } | Change::Note { .. } | Change::Clear => self.lapsed = None,
            _ if self.exists() => self.set_aside(clock.now, self.expires, Contents::to_numbers),
            _ => {}
        }
        *self = Self {
            lapsed: self.lapsed.take(),
            ..Self::EMPTY
        };
    }

    /// While one reading is in doubt, what that reading ended is the one thing kept.
    fn set_aside(&mut self, at: i64, expires: i64, numbers: impl FnOnce(&Contents) -> Numbers) {
        if self.lapsed.is_none() {
            let numbers = numbers(&self.contents);
            self.lapsed = Some(Box::new(Lapsed {
                at,
                expires,
                numbers,
            }));
        }
    }

    /// Gives the time until which the hit counts.
    fn hit(&mut self, window_ms: i64, clock: &Clock) -> i64 {
        let (hits, now) = (self.contents.hits(), clock.now);
        let start = now.saturating_sub(window_ms);
        if hits.newest().is_some_and(|newest| newest < now - STEP_MS)
            && let Some(old) = hits.before(start)
        {
            self.set_aside(now, self.expires, |_| old.to_numbers());
        }
        let hits = self.contents.hits();
        hits.drop_before(start);
        hits.log(clock.latest());
        clock.latest().saturating_add(window_ms + 1)
    }

    /// Undoes what a reading did, if the clock has since come back. Says whether anything changed.
    pub(super) fn mend(&mut self, clock: &Clock) -> bool {
        let (now, mut has_changed) = (clock.now, false);
        // Hits that are dated far ahead would refuse calls for days.
        if let Contents::Hits(hits) = &mut self.contents
            && hits.newest().is_some_and(|it| clock.has_disowned(it))
        {
            hits.bring_back_to(clock.latest());
            has_changed = true;
        }
        let is_back = |it: &mut Box<Lapsed>| now + STEP_MS < it.at && now < it.expires;
        if let Some(lapsed) = self.lapsed.take_if(is_back) {
            self.contents.recall(lapsed.numbers);
            self.expires = self.expires.max(lapsed.expires);
            has_changed = true;
        }
        has_changed
    }
}
