//! What the worker needs from outside. The conformance driver puts its own in their place.

use std::sync::Arc;

use gatelatch_audit_file::HeldLog;
use gatelatch_core::{Value, gate::Write};

pub struct World {
    /// In milliseconds since 1970.
    pub clock: Clock,
    pub log: Option<Box<dyn Log>>,
    /// Without one, the state is in memory.
    pub store: Option<Box<dyn SharedStore>>,
}

pub type Clock = Arc<dyn Fn() -> i64 + Send + Sync>;

pub trait Log: Send {
    /// All of the records, or none.
    fn append(&mut self, records: &[Value]) -> Result<(), String>;

    fn close(self: Box<Self>) -> Result<(), String>;
}

impl Log for HeldLog {
    fn append(&mut self, records: &[Value]) -> Result<(), String> {
        Self::append(self, records)
    }

    fn close(self: Box<Self>) -> Result<(), String> {
        Self::close(*self)
    }
}

/// A key, and what it is thought to hold.
pub type Entry = (String, Option<String>);

/// The state and the stream of records that replicas share.
pub trait SharedStore: Send {
    /// What a key probably holds, so that a first try can succeed.
    fn guess(&self, key: String) -> Entry;

    /// If the entries are as thought, makes the writes and appends the records, in one step.
    /// If they are not, it corrects them and gives false. `tries` is how often that has happened.
    fn update(
        &mut self,
        entries: &mut [Entry],
        writes: &[Write],
        records: &[String],
        now_and_tries: (i64, u32),
    ) -> Result<bool, String>;

    /// Keeps a record for the stream, until the next update.
    fn append_later(&mut self, record: String);

    /// What follows `start` in the keys that have it, for up to `most` of them.
    fn names_under(&mut self, start: &str, most: usize) -> Result<Vec<String>, String>;

    fn close(&mut self);
}
