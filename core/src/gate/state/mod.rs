//! Counters, logs and switches, each a cell under a key.

pub(super) mod agent;
mod cell;
mod clock;
mod contents;
mod format;
mod hits;
mod leases;
mod saved;
mod store;
mod tally;
mod transaction;

pub(super) use cell::{Cell, Change, Lease};
pub(super) use clock::{Clock, DAY_MS, LAST_MS, NEVER};
pub use store::{Store, Write};
pub(super) use tally::LABELS;
pub(super) use transaction::{Keep, Transaction};

use crate::{digest::sha256, prelude::*};

/// Longer keys are hashed, so that a long id cannot take more than its share of memory.
const KEY_BYTES: usize = 128;

/// The key of one policy's cell for one subject. No two pairs give the same key.
pub(super) fn key(kind: &str, policy: &str, subject: &[&str]) -> String {
    let mut key = String::with_capacity(64);
    key.extend([kind, ":"]);
    match policy.contains([':', '%']) {
        true => key.push_str(&policy.replace('%', "%25").replace(':', "%3A")),
        false => key.push_str(policy),
    }
    key.push(':');
    key.extend(subject.iter().copied());
    match key.len() > KEY_BYTES {
        true => format!("{kind}#{}", sha256(&[key.as_bytes()])),
        false => key,
    }
}
