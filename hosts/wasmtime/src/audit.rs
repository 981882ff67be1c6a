//! Keeps the latest audit entries, and gives every entry to the sinks.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::AuditEntry;
use crate::error::{BoxError, contain};

pub type Sink = Box<dyn Fn(&AuditEntry) -> Result<(), BoxError> + Send + Sync>;

pub struct AuditLog {
    capacity: usize,
    entries: Mutex<VecDeque<AuditEntry>>,
}

impl AuditLog {
    pub fn new(capacity: usize) -> Self {
        Self {
            capacity,
            entries: Mutex::default(),
        }
    }

    pub fn record(&self, entry: AuditEntry, sinks: &[Sink]) {
        for (sink, number) in sinks.iter().zip(1..) {
            if let Err(cause) = contain(|| sink(&entry)) {
                log::error!("audit sink {number} failed: {cause:?}");
            }
        }
        let mut entries = self.lock();
        entries.push_back(entry);
        let oldest = (entries.len() > self.capacity).then(|| entries.pop_front());
        // Other threads need not wait while the entry is freed.
        drop(entries);
        drop(oldest);
    }

    pub fn entries(&self) -> Vec<AuditEntry> {
        self.lock().iter().cloned().collect()
    }

    fn lock(&self) -> MutexGuard<'_, VecDeque<AuditEntry>> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
