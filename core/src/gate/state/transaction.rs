//! The reads and changes of one run, which take effect together.

use alloc::collections::VecDeque;

use super::{
    Cell, Change, Store,
    contents::{Contents, TwoOutcomes},
    hits::Hits,
    leases::Leases,
    tally::Buckets,
};
use crate::{gate::model::ByKind, prelude::*};

/// When a change takes effect.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Keep {
    IfAllowed,
    /// With any ruling.
    Always,
    /// Even if the run ends in a question.
    AtOnce,
}

pub(crate) struct Transaction<'a> {
    store: &'a mut Store,
    pub now: i64,
    changes: Vec<(String, Change, Keep)>,
    new_entries: usize,
    /// Keys that a host's store has yet to give. They read as empty, so that one run finds them all.
    missing: Vec<String>,
}

impl<'a> Transaction<'a> {
    pub fn new(store: &'a mut Store, unix_ms: i64) -> Self {
        store.clock.read(unix_ms);
        Self::untimed(store)
    }

    /// For a caller with no reading of the clock: one that it made up would pass for a leap.
    pub fn untimed(store: &'a mut Store) -> Self {
        Self {
            now: store.clock.now,
            store,
            changes: Vec::new(),
            new_entries: 0,
            missing: Vec::new(),
        }
    }

    pub fn read(&mut self, key: &str) -> &Cell {
        self.need(key);
        self.store.get(key, self.now)
    }

    pub fn sum(&mut self, key: &str) -> f64 {
        self.contents(key, Contents::sum).0
    }

    pub fn calls(&mut self, key: &str) -> ByKind<f64> {
        *self.contents(key, Contents::calls)
    }

    pub fn outcomes(&mut self, key: &str) -> TwoOutcomes {
        *self.contents(key, Contents::outcomes)
    }

    pub fn hits(&mut self, key: &str) -> &Hits {
        self.contents(key, Contents::hits)
    }

    pub fn leases(&mut self, key: &str) -> &Leases {
        self.contents(key, Contents::leases)
    }

    pub fn samples(&mut self, key: &str) -> &VecDeque<f64> {
        &self.contents(key, Contents::samples).0
    }

    pub fn buckets(&mut self, key: &str) -> &Buckets {
        self.contents(key, Contents::buckets)
    }

    /// The time, or what it was before the clock fell behind. What is written is dated by this.
    pub fn latest(&self) -> i64 {
        self.store.clock.latest()
    }

    /// The end of something that begins now.
    pub fn after(&self, ms: i64) -> i64 {
        self.latest().saturating_add(ms)
    }

    pub fn may_have_agents(&self) -> bool {
        self.store.has_agents || self.store.fetched.is_some()
    }

    /// What follows the prefix in each key that has it. `None` for a host's store.
    pub fn names_under(&self, prefix: &str) -> Option<Vec<String>> {
        let live = (self.store.cells.iter()).filter(|(_, (cell, _))| cell.expires > self.now);
        let names = live.filter_map(|(key, _)| key.strip_prefix(prefix).map(Into::into));
        self.store.fetched.is_none().then(|| names.collect())
    }

    /// Makes room for an entry that does not exist. False if the store is full.
    pub fn reserve(&mut self) -> bool {
        let has_room = self.store.make_room(self.new_entries + 1);
        self.new_entries += usize::from(has_room);
        has_room
    }

    /// For a new entry, reserve room first, unless such entries are bounded in number anyway.
    pub fn change(&mut self, key: String, change: Change, keep: Keep) {
        self.need(&key);
        self.changes.push((key, change, keep));
    }

    /// The keys to fetch, if this run was made without some.
    pub fn take_missing(&mut self) -> Option<Vec<String>> {
        (!self.missing.is_empty()).then(|| core::mem::take(&mut self.missing))
    }

    pub fn commit(self, least: Keep) {
        for (key, change, keep) in self.changes {
            if keep >= least {
                self.store.apply(&key, change);
            }
        }
    }

    fn contents<T>(&mut self, key: &str, pick: fn(&mut Contents) -> &mut T) -> &T {
        self.need(key);
        self.store.contents(key, pick)
    }

    fn need(&mut self, key: &str) {
        if !self.store.knows(key) && !self.missing.iter().any(|known| known == key) {
            self.missing.push(key.into());
        }
    }
}
