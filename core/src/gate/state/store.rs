//! Where cells are kept: here and bounded, or in a host's store.

use alloc::{collections::BTreeSet, sync::Arc};

use hashbrown::HashMap;

use super::{Cell, Change, NEVER};
use crate::{limits, prelude::*, text::quote, value::Value};

static EMPTY: Cell = Cell::EMPTY;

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
}

#[derive(Debug)]
pub(super) struct Fetched {
    keys: Vec<String>,
    changed: Vec<String>,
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
        let write = |key: &String| {
            let cell = self.cells.get(&**key).map(|(cell, _)| cell);
            Write {
                key: key.clone(),
                value: cell.map(|cell| cell.to_value().to_json()),
                expires_ms: cell.map(|cell| cell.expires).filter(|&at| at != NEVER),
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

    /// Whether `more` new entries fit. It drops a few expired ones even if they do.
    pub(super) fn make_room(&mut self, more: usize, now: i64) -> bool {
        let is_full = |store: &Self| store.cells.len() + more > store.capacity;
        let mut spare_turns = 2_usize;
        while (spare_turns > 0 || is_full(self))
            && self.by_expiry.first().is_some_and(|(at, _)| *at <= now)
            && let Some((_, key)) = self.by_expiry.pop_first()
        {
            spare_turns = spare_turns.saturating_sub(1);
            match self.cells.get_mut(&key) {
                Some((cell, listed)) if cell.expires > now => {
                    *listed = cell.expires;
                    self.by_expiry.insert((cell.expires, key));
                }
                _ => _ = self.cells.remove(&key),
            }
        }
        !is_full(self)
    }

    pub(super) fn apply(&mut self, key: &str, change: Change, now: i64) {
        if let Some(Fetched { changed, .. }) = &mut self.fetched
            && !changed.iter().any(|known| known == key)
        {
            changed.push(key.into());
        }
        self.has_agents |= matches!(change, Change::Agent { .. });
        let mut cell = Cell::EMPTY;
        match self.cells.get_mut(key) {
            Some((held, listed)) => {
                if held.expires <= now {
                    *held = Cell::EMPTY;
                }
                held.apply(change, now);
                if held.expires > now && held.expires >= *listed {
                    return;
                }
                if let Some((key, (held, listed))) = self.cells.remove_entry(key) {
                    self.by_expiry.remove(&(listed, key));
                    cell = held;
                }
            }
            None => cell.apply(change, now),
        }
        if cell.expires > now {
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
