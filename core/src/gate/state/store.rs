//! Where cells are kept: here and bounded, or in a host's store.

use alloc::{collections::BTreeSet, sync::Arc};

use hashbrown::HashMap;

use super::{Cell, Change, Clock, NEVER, clock::STEP_MS, contents::Contents};
use crate::{limits, prelude::*, text::quote, value::Value};

static EMPTY: Cell = Cell::EMPTY;

/// While the clock is in doubt, a full store holds up to this many expired entries besides.
const MOST_SPARED: usize = 64;

/// The state of a gate. It outlives a reload, and policies find theirs by name.
#[derive(Debug)]
pub struct Store {
    /// Each with the time under which `by_expiry` lists it, which is never too late.
    pub(super) cells: HashMap<Arc<str>, (Cell, i64)>,
    by_expiry: BTreeSet<(i64, Arc<str>)>,
    pub(super) capacity: usize,
    pub(super) fetched: Option<Fetched>,
    /// Whether it has ever held an agent.
    pub(super) has_agents: bool,
    pub(super) clock: Clock,
    /// Stands in for the contents of a cell that does not exist.
    nothing: Contents,
}

#[derive(Debug)]
pub(super) struct Fetched {
    keys: Vec<String>,
    changed: Vec<String>,
}

impl Fetched {
    fn note_change(&mut self, key: &str) {
        if !self.changed.iter().any(|known| known == key) {
            self.changed.push(key.into());
        }
    }
}

/// A change for a host's store.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Write {
    /// The entry's key.
    pub key: String,
    /// Its new text, or `None` to delete it.
    pub value: Option<String>,
    /// When the store may drop it, in milliseconds since 1970. It must not do so earlier.
    /// This is on the gate's clock: give a store with a clock of its own the time that is left.
    pub expires_ms: Option<i64>,
}

impl Default for Store {
    fn default() -> Self {
        Self::in_memory(limits::STORE_ENTRIES)
    }
}

impl Store {
    /// A store of its own. Full of entries that have not expired, it denies new subjects.
    pub fn in_memory(capacity: usize) -> Self {
        Self {
            cells: HashMap::new(),
            by_expiry: BTreeSet::new(),
            capacity,
            fetched: None,
            has_agents: false,
            clock: Clock::default(),
            nothing: Cell::EMPTY.contents,
        }
    }

    /// Some entries of a host's store, for one run of one request. The host must read them and
    /// save [`Store::writes`] in one atomic step. The error names an entry that is damaged.
    pub fn fetched(entries: Vec<(String, Option<String>)>) -> Result<Self, String> {
        let mut store = Self::in_memory(usize::MAX);
        let (mut keys, changed) = (Vec::new(), Vec::new());
        for (key, json) in entries {
            if let Some(json) = json {
                let damaged = || format!("the state under {} is damaged, or newer", quote(&key));
                let cell = Value::from_stored_json("state", json.as_bytes()).ok();
                let cell = cell.as_ref().and_then(Cell::from_value);
                store.insert(&key, cell.ok_or_else(damaged)?);
            }
            keys.push(key);
        }
        store.fetched = Some(Fetched { keys, changed });
        Ok(store)
    }

    /// A host's store, before any of its entries is read.
    pub(crate) fn unfetched() -> Self {
        Self::fetched(Vec::new()).unwrap_or_default()
    }

    /// What has changed in a [`Store::fetched`].
    pub fn writes(&self) -> Vec<Write> {
        // Counted from a reading that is ahead, the time that is left would be too short.
        let kept_until = |cell: &Cell| match cell.expires.saturating_add(self.clock.doubt_ms()) {
            end if end > self.clock.now => end,
            _ => self.clock.now + STEP_MS,
        };
        let write = |key: &String| {
            let cell = self.cells.get(&**key).map(|(cell, _)| cell);
            Write {
                key: key.clone(),
                value: cell.map(|cell| cell.to_value().to_json()),
                expires_ms: cell.filter(|it| it.expires != NEVER).map(kept_until),
            }
        };
        let changed = self.fetched.iter().flat_map(|fetched| &fetched.changed);
        changed.map(write).collect()
    }

    /// How many entries it holds, counting those that have expired but are not yet dropped.
    pub fn size(&self) -> usize {
        self.cells.len()
    }

    pub(super) fn knows(&self, key: &str) -> bool {
        let fetched = self.fetched.as_ref();
        fetched.is_none_or(|fetched| fetched.keys.iter().any(|known| known == key))
    }

    pub(super) fn get(&self, key: &str, now: i64) -> &Cell {
        match self.cells.get(key) {
            Some((cell, _)) if cell.expires > now => cell,
            _ => &EMPTY,
        }
    }

    /// A fetched store lasts for one run, so the gate remembers the clock's readings for it.
    pub(in crate::gate) fn share_clock(&mut self, kept: &mut Clock, unix_ms: i64) {
        if self.fetched.is_some() {
            kept.read(unix_ms);
            self.clock = *kept;
        }
    }

    /// What a cell counts, as the kind that `pick` asks for.
    pub(super) fn contents<T>(&mut self, key: &str, pick: fn(&mut Contents) -> &mut T) -> &T {
        let now = self.clock.now;
        let Some((cell, _)) = self.cells.get_mut(key).filter(|(it, _)| it.expires > now) else {
            return pick(&mut self.nothing);
        };
        // How to mend it depends on the kind.
        pick(&mut cell.contents);
        if let (true, Some(fetched)) = (cell.mend(&self.clock), &mut self.fetched) {
            fetched.note_change(key);
        }
        pick(&mut cell.contents)
    }

    /// Whether `more` new entries fit. It drops a few expired ones even if they do.
    pub(super) fn make_room(&mut self, more: usize) -> bool {
        let (now, surely_past) = (self.clock.now, self.clock.surely_past());
        let excess = |store: &Self| (store.cells.len() + more).saturating_sub(store.capacity);
        let mut spare_turns = 2_usize;
        while (spare_turns > 0 || excess(self) > 0) && self.drop_first(surely_past) {
            spare_turns = spare_turns.saturating_sub(1);
        }
        while excess(self) > 0 && excess(self) > self.spared() {
            if !self.drop_first(now) {
                return false;
            }
        }
        true
    }

    /// How many of the next entries to go have expired by a reading that is in doubt.
    fn spared(&self) -> usize {
        let has_expired = |(_, key): &&(i64, Arc<str>)| !self.get(key, self.clock.now).exists();
        let next = self.by_expiry.iter().take(MOST_SPARED);
        next.take_while(|(at, _)| *at <= self.clock.now)
            .filter(has_expired)
            .count()
    }

    /// Drops the first entry that is listed as ending by this time, or lists it anew.
    fn drop_first(&mut self, by: i64) -> bool {
        let is_due = self.by_expiry.first().is_some_and(|(at, _)| *at <= by);
        if is_due && let Some((at, key)) = self.by_expiry.pop_first() {
            match self.cells.get_mut(&key) {
                Some((cell, listed)) if cell.expires > at.max(self.clock.surely_past()) => {
                    *listed = cell.expires;
                    self.by_expiry.insert((cell.expires, key));
                }
                _ => _ = self.cells.remove(&key),
            }
        }
        is_due
    }

    pub(super) fn apply(&mut self, key: &str, change: Change) {
        if let Some(fetched) = &mut self.fetched {
            fetched.note_change(key);
        }
        self.has_agents |= matches!(change, Change::Agent { .. });
        let mut cell = Cell::EMPTY;
        match self.cells.get_mut(key) {
            Some((held, listed)) => {
                held.apply(change, &self.clock);
                if held.exists() && held.expires >= *listed {
                    return;
                }
                if let Some((key, (held, listed))) = self.cells.remove_entry(key) {
                    self.by_expiry.remove(&(listed, key));
                    cell = held;
                }
            }
            None => cell.apply(change, &self.clock),
        }
        if cell.expires > self.clock.now {
            self.insert(key, cell);
        }
    }

    pub(super) fn insert(&mut self, key: &str, cell: Cell) {
        self.has_agents |= cell.standing.is_some();
        let (key, listed): (Arc<str>, _) = (key.into(), cell.expires);
        self.by_expiry.insert((listed, key.clone()));
        self.cells.insert(key, (cell, listed));
    }
}
