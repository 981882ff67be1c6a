//! Decides, before an AI agent's tool runs, whether it may.
//!
//! The crate does no I/O and reads no clock, so a policy and a context give the
//! same decision everywhere. Nothing that goes wrong ends in an allow.
//!
//! ```
//! use gatelatch_core::{Config, Engine, Source, Value};
//!
//! let policy = r#"{
//!   "rules": [{
//!     "name": "no-shell",
//!     "condition": {"field": "tool_name", "operator": "eq", "value": "shell"},
//!     "action": "deny"
//!   }],
//!   "defaults": {"action": "allow"}
//! }"#;
//! let mut config = Config::default();
//! config.policies.push(Source::new("policy.json", policy));
//! let mut engine = Engine::load(&config)?;
//!
//! let context = Value::from_json("context", br#"{"tool_name": "shell"}"#)?;
//! let decision = engine.evaluate(&context);
//! assert!(!decision.allowed);
//! assert_eq!(decision.matched_rule.as_deref(), Some("no-shell"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![cfg_attr(not(test), no_std)]

#[cfg(not(any(feature = "full-patterns", feature = "lite-patterns")))]
compile_error!("turn on the `full-patterns` feature, or `lite-patterns`");

extern crate alloc;

#[cfg(feature = "analysis")]
pub mod analysis;
mod audit;
mod conflict;
mod decision;
mod diagnostic;
#[cfg(feature = "gate")]
mod digest;
mod document;
mod engine;
#[cfg(feature = "gate")]
pub mod gate;
mod glob;
#[cfg(feature = "gate")]
pub mod identity;
pub mod limits;
mod names;
mod path;
mod pattern;
#[cfg(feature = "plan")]
pub mod plan;
#[cfg(feature = "plan")]
pub mod protocol;
mod sort;
mod source;
mod spelling;
mod syntax;
mod text;
mod value;
#[doc(hidden)]
pub mod wire;

pub use audit::{AuditEntry, action_of};
pub use conflict::{Candidate, Resolution, resolve_conflict};
pub use decision::{Decision, ERROR_REASON};
pub use diagnostic::{Diagnostic, LoadError, Severity};
pub use document::{Document, Parsed, parse_policy};
pub use engine::{Backend, Config, Engine, Folders, Inspection, RuleSummary, Step};
pub use names::{Action, Level, Strategy, UnknownName};
pub use source::{Source, decode_text};
pub use text::escape_controls;
pub use value::{Map, Number, Value};

/// What `std` would have put in scope.
mod prelude {
    pub(crate) use alloc::{
        borrow::{Cow, ToOwned},
        boxed::Box,
        format,
        string::{String, ToString},
        vec,
        vec::Vec,
    };

    pub(crate) use crate::sort::{sort, sort_by};
}
