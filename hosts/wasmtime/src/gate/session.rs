//! A gate whose calls all carry the same fields.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use serde_json::Value;

use super::{Gate, random};
use crate::{Error, protocol::Request};

/// A gate whose calls all carry these fields, and share one budget. Its clones end with it.
#[derive(Clone)]
pub struct Session<'a> {
    gate: &'a Gate,
    /// What `session.start` gave.
    started: Arc<Value>,
    has_ended: Arc<AtomicBool>,
}

impl Gate {
    /// Starts a session from an object of fields, such as `agent_id`, which win over a call's own.
    /// It gets a new id unless `session_id` is given.
    pub fn session(&self, fields: &Value) -> Result<Session<'_>, Error> {
        let random_id = format!("{:016x}{:016x}", random(), random());
        let request = Request::new("session.start").with("random_id", &random_id);
        Ok(Session {
            gate: self,
            started: self.sandbox.command(request.with("fields", fields))?.into(),
            has_ended: Arc::default(),
        })
    }

    pub(super) fn origin(&self) -> (&Self, Option<&str>) {
        (self, None)
    }
}

impl Session<'_> {
    /// Its `session_id`.
    pub fn id(&self) -> &str {
        self.started["id"].as_str().unwrap_or_default()
    }

    /// Refuses the session's calls that have not started, and frees its place in the store.
    /// Dropped without this, it keeps its counts until it has been idle for long enough.
    pub fn end(self) -> Result<(), Error> {
        self.has_ended.store(true, SeqCst);
        let request = Request::new("session.end").with("id", self.id());
        self.gate.sandbox.command(request).map(drop)
    }

    pub(super) fn origin(&self) -> (&Gate, Option<&str>) {
        let key = match self.has_ended.load(SeqCst) {
            true => "ended",
            false => "session",
        };
        (self.gate, self.started[key].as_str())
    }
}
