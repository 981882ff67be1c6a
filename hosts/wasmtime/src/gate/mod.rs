//! A gate: policies of every kind, enforced around tool calls and messages.

mod agents;
mod call;
mod caller;
mod commands;
mod options;
mod pace;
mod policy_set;
mod questions;
mod reports;
mod ruling;
mod run;
mod sandbox;
mod session;
mod store;
mod stream;
mod values;

use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use agents::Agents;
pub use options::{CustomPolicy, GateOptions};
pub use pace::{Simulator, system_time};
pub use ruling::Ruling;
pub use run::{RunError, Running};
use serde_json::Value;
pub use session::Session;
pub use store::{Decide, Store, StoreWrite};
pub use stream::{Stream, StreamControl};

use self::policy_set::Sources;
use self::sandbox::Sandbox;
use crate::{Diagnostic, Error, Policies, Runtime};
use crate::{policies::source, protocol::Request};

/// One ordered chain of policies, with its counters and its audit log. Threads can share one.
///
/// A call is a JSON object with `tool_name` and `arguments`, or with `message`, and any other
/// fields that policies read. No lock is held while the application's code runs.
pub struct Gate {
    sandbox: Arc<Sandbox>,
}

impl Gate {
    /// Loads rule documents, tool policies and chains, which run in load order.
    /// Problems that do not refuse them are logged as warnings.
    pub fn new(runtime: &Runtime, policies: Policies, options: GateOptions) -> Result<Self, Error> {
        Ok(Self {
            sandbox: Sandbox::new(runtime, options, Sources::read(policies, runtime)?)?.into(),
        })
    }

    /// Replaces the policies at once, and keeps the state. If this fails, the old ones stay in force.
    pub fn reload(&self, policies: Policies) -> Result<(), Error> {
        let sources = Sources::read(policies, &self.sandbox.runtime)?;
        self.sandbox.reload(|_| sources.clone())
    }

    /// The same for one policy, which keeps its name, its place and its state. It becomes the
    /// first policy in `text`.
    pub fn swap(&self, name: &str, text: impl Into<Vec<u8>>) -> Result<(), Error> {
        self.swap_named(name, &format!("swap:{name}"), text)
    }

    /// As [`swap`](Self::swap), with the file's name that a conformance script gives.
    #[doc(hidden)]
    pub fn swap_named(
        &self,
        name: &str,
        file: &str,
        text: impl Into<Vec<u8>>,
    ) -> Result<(), Error> {
        let policy = source((file, text));
        self.sandbox.reload(|old| {
            let mut sources = old.clone();
            sources.swaps.insert(name.into(), policy.clone());
            sources
        })
    }

    /// The last 500 records, oldest first.
    pub fn audit_log(&self) -> Vec<Value> {
        self.sandbox.audit.entries()
    }

    /// The same as one entry for each policy that ran, newest first.
    pub fn decisions(&self, limit: usize) -> Result<Vec<Value>, Error> {
        let (mut entries, mut records) = (Vec::new(), self.audit_log());
        while let Some(record) = records.pop().filter(|_| entries.len() < limit) {
            let request = Request::new("audit.policy_entries").with("record", &record);
            let own = self.sandbox.runtime.send(request)?;
            entries.extend(own.as_array().into_iter().flatten().rev().cloned());
        }
        entries.truncate(limit);
        Ok(entries)
    }

    /// The problems in the loaded policies.
    pub fn diagnostics(&self) -> Vec<Diagnostic> {
        self.sandbox.policies().diagnostics.clone()
    }
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Unique, not secret.
pub fn random() -> u64 {
    RandomState::new().hash_one(0)
}
