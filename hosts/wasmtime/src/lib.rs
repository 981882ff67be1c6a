#![doc = include_str!("../../../docs/rust.md")]

mod audit;
mod audit_chain;
mod audit_file;
mod backend;
mod cache;
mod callback;
mod disk;
mod engine;
mod error;
mod gate;
mod key;
mod options;
mod plan;
mod policies;
mod pool;
mod protocol;
#[cfg(feature = "redis")]
mod redis;
mod runtime;
mod tool_policy;
mod wit;

pub use audit_chain::AuditChain;
pub use audit_file::AuditFile;
pub use backend::Backend;
pub use engine::Engine;
pub use error::{BoxError, Error};
#[doc(hidden)]
pub use gate::Simulator;
pub use gate::{
    Agents, CustomPolicy, Decide, Gate, GateOptions, Ruling, RunError, Running, Session, Store,
    StoreWrite, Stream, StreamControl,
};
pub use key::Key;
pub use options::Options;
pub use plan::{
    Obligation, Plan, PlanCall, PlanOptions, PlanPolicy, RunOptions, Stop, Verdict, VerifiedPlan,
    Violation,
};
pub use policies::Policies;
#[cfg(feature = "redis")]
pub use redis::RedisStore;
pub use runtime::Runtime;
pub use wit::gate::Outcome;
pub use wit::rules::{
    Candidate, Inspection, Level, ParsedPolicy, Resolution, RuleSummary, Strategy,
};
pub use wit::tool_policies::{Comparison, Signal, ToolPolicy};
pub use wit::types::{Action, AuditEntry, Decision, Diagnostic, Severity};

#[cfg(doctest)]
#[doc = include_str!("../../../docs/component.md")]
struct ComponentGuide;

#[cfg(all(doctest, feature = "redis"))]
#[doc = include_str!("../../../docs/rust-gate.md")]
struct GateGuide;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/rust-agents.md")]
struct AgentsGuide;
