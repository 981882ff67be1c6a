#![doc = include_str!("../../../docs/rust.md")]

mod audit;
mod backend;
mod cache;
mod disk;
mod engine;
mod error;
mod options;
mod policies;
mod pool;
mod runtime;
mod wit;

pub use backend::Backend;
pub use engine::Engine;
pub use error::{BoxError, Error};
pub use options::Options;
pub use policies::Policies;
pub use runtime::Runtime;
pub use wit::rules::{
    Candidate, Inspection, Level, ParsedPolicy, Resolution, RuleSummary, Strategy,
};
pub use wit::types::{Action, AuditEntry, Decision, Diagnostic, Severity};

#[cfg(doctest)]
#[doc = include_str!("../../../docs/component.md")]
struct ComponentGuide;
