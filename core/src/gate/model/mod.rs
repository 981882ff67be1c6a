//! What a gate is asked and what it answers, and the readers of text that policies share.

mod by_kind;
pub(crate) mod call;
pub(crate) mod callee;
pub(crate) mod config;
pub(crate) mod intent;
pub(crate) mod log_chain;
pub(crate) mod patterns;
pub(crate) mod pii;
pub mod provider;
pub(crate) mod request;
mod ruling;
mod shape;
pub(crate) mod texts;
pub(crate) mod tool_policy;
pub(crate) mod zone;

pub(crate) use by_kind::ByKind;
pub use config::{Config, CustomPolicy};
pub use request::{Answer, Ending, Question, Request, Stage, Step, Topic};
pub use ruling::{Finding, Holdback, Identity, Outcome, Ruling};
pub use tool_policy::ToolPolicy;
