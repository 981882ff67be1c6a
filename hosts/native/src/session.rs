//! What `mcp` and `hook` share: their options, and the calls of one agent's session.

use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;

use gatelatch_audit_file::AuditFile;
use gatelatch_core::Value;
use gatelatch_core::gate::Gate;
use gatelatch_core::gate::life::{Intent, Opening, Ticket, start_session};

use crate::policies::{Policies, load_gate};
use crate::{judge::Judge, report, state_file::StateFile};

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

pub struct Session(Value);

impl Options {
    /// Reports why, if there is none.
    pub fn judge(&self, state: Option<StateFile>) -> Option<Judge> {
        let (gate, backend) = self.policies.load(load_gate, Gate::diagnostics)?;
        let log = self.audit.as_deref().map(AuditFile::open).transpose();
        let log = log.inspect_err(|why| report::error(why, None)).ok()?;
        Some(Judge::new(gate, backend, log, state))
    }

    pub fn session(&self, id: &str) -> Result<Session, String> {
        let agent = self
            .agent
            .as_deref()
            .map(|it| ("agent_id", Value::from(it)));
        start_session(Value::Map(agent.into_iter().collect()), id).map(Session)
    }
}

impl Session {
    pub fn open(&self, intent: Intent, call: Value) -> Ticket {
        let mut opening = Opening::new(intent, random(), call);
        opening.session = Some(&self.0);
        Ticket::open(opening)
    }
}

/// For ids that must differ, not for secrets.
pub fn random() -> u64 {
    RandomState::new().hash_one(())
}
