//! Keeps the latest audit entries, and gives every entry to the sinks.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::error::{BoxError, contain};

pub type Sink<Entry> = Box<dyn Fn(&Entry) -> Result<(), BoxError> + Send + Sync>;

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

    /// Says whether every sink took the entry.
    pub fn record(&self, entry: Entry, sinks: &[Sink<Entry>]) -> bool {
        let mut is_delivered = true;
        for (sink, number) in sinks.iter().zip(1..) {
            if let Err(cause) = contain(|| sink(&entry)) {
                log::error!("audit sink {number} failed: {cause:?}");
                is_delivered = false;
            }
        }
        let mut entries = self.lock();
        entries.push_back(entry);
        let oldest = (entries.len() > self.capacity).then(|| entries.pop_front());
        // Other threads need not wait while the entry is freed.
        drop(entries);
        drop(oldest);
        is_delivered
    }

    pub fn entries(&self) -> Vec<Entry> {
        self.lock().iter().cloned().collect()
    }

    fn lock(&self) -> MutexGuard<'_, VecDeque<Entry>> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
