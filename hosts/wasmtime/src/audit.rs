//! Keeps the latest audit entries, and gives every entry to the sinks.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::error::{BoxError, contain};

pub type Sink<Entry> = Box<dyn Fn(&Entry) -> Result<(), BoxError> + Send + Sync>;

/// Every sink gets the entry, whichever fail. The error is the last one's.
pub fn deliver<Entry>(entry: &Entry, sinks: &[Sink<Entry>]) -> Result<(), String> {
    let mut outcome = Ok(());
    for (sink, number) in sinks.iter().zip(1..) {
        if let Err(cause) = contain(|| sink(entry)) {
            log::error!("audit sink {number} failed: {cause:?}");
            outcome = Err(cause);
        }
    }
    outcome
}

pub struct AuditLog<Entry> {
    capacity: usize,
    entries: Mutex<VecDeque<Entry>>,
}

impl<Entry: Clone> AuditLog<Entry> {
    pub fn new(capacity: usize) -> Self {
        Self {
            capacity,
            entries: Mutex::default(),
        }
    }

    pub fn record(&self, entry: Entry, sinks: &[Sink<Entry>]) {
        drop(deliver(&entry, sinks));
        let mut entries = self.lock();
        entries.push_back(entry);
        let oldest = (entries.len() > self.capacity).then(|| entries.pop_front());
        // Other threads need not wait while the entry is freed.
        drop(entries);
        drop(oldest);
    }

    pub fn entries(&self) -> Vec<Entry> {
        self.lock().iter().cloned().collect()
    }

    fn lock(&self) -> MutexGuard<'_, VecDeque<Entry>> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
