//! Appends to a hash-chained log that other processes may append to as well.

pub mod files;
mod locked;
#[cfg(feature = "core")]
mod logs;

pub use locked::{LockedFile, Recovery};
#[cfg(feature = "core")]
pub use logs::{AuditFile, HeldLog};
