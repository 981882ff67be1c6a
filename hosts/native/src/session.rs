//! What `mcp` and `hook` share: their options, and the calls of one agent's session.

use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;

use gatelatch_audit_file::AuditFile;
use gatelatch_core::gate::{Gate, check_session};
use gatelatch_core::{Map, Value};

use crate::{
    judge::{Judge, State},
    policies::{Policies, load_gate},
    report,
};

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    policies: Policies,
    /// Append every decision to this hash-chained log, and deny what cannot be logged
    #[arg(long, value_name = "FILE")]
    audit: Option<PathBuf>,
    /// The agent_id of every call
    #[arg(long, value_name = "ID")]
    agent: Option<String>,
}

/// The fields that every call of a session has.
pub struct Session(Map);

impl Options {
    /// Reports why, if there is none.
    pub fn judge(&self, state: State) -> Option<Judge> {
        let (gate, backend) = self.policies.load(load_gate, Gate::diagnostics)?;
        let mut judge = Judge::new(gate, backend, state);
        let audit = self.audit.as_deref().map(AuditFile::open).transpose();
        judge.audit = audit.inspect_err(|why| report::error(why, None)).ok()?;
        Some(judge)
    }

    pub fn session(&self, id: &str) -> Result<Session, String> {
        let mut fields = Map::from_iter([("session_id", Value::from(id))]);
        if let Some(agent) = &self.agent {
            fields.insert("agent_id", agent.as_str().into());
        }
        check_session(&Value::Map(fields.clone()))?;
        Ok(Session(fields))
    }
}

impl Session {
    pub fn call<'a>(&self, fields: impl IntoIterator<Item = (&'a str, Value)>) -> Value {
        let mut call = self.0.clone();
        for (key, value) in fields {
            call.insert(key, value);
        }
        Value::Map(call)
    }
}

/// For ids that must differ, not for secrets.
pub fn random() -> u64 {
    RandomState::new().hash_one(())
}
