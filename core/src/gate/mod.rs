//! Runs one ordered chain of policies around a tool call or a message.
//!
//! A gate keeps nothing about a call that is under way. When it needs the host, it returns a
//! [`Question`], and the host makes the same [`Request`] again with the answer added. A rate
//! limit counts the call when it is first reached. All else in the [`Store`] changes at once, with
//! the run that ends in a [`Ruling`].
//!
//! ```
//! use gatelatch_core::gate::{Config, Gate, Request, Stage, Step, Store};
//! use gatelatch_core::{Source, Value};
//!
//! let mut config = Config::default();
//! let policy = r#"{"blocked_tools": ["shell"]}"#;
//! config.rules.policies.push(Source::new("tools.json", policy));
//! let (mut gate, mut store) = (Gate::load(&config)?, Store::default());
//!
//! let call = Value::from_json("call", br#"{"tool_name": "shell"}"#)?;
//! let request = Request::new(&call, Stage::Check, 0, 1);
//! let Step::Done(ruling) = gate.decide(&request, &mut store, &mut || 0.0) else {
//!     panic!("this policy asks the host nothing");
//! };
//! assert_eq!(ruling.decision.matched_rule.as_deref(), Some("blocked_tools"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod agents;
mod chain;
#[doc(hidden)]
pub mod life;
mod load;
mod model;
mod policies;
mod policy;
mod state;

pub use crate::audit::iso_time;
pub use chain::{
    command::{Command, Reply},
    record::{command_record, policy_entries},
};
pub use load::Gate;
pub use model::{
    Answer, Config, CustomPolicy, Ending, Finding, Holdback, Identity, Outcome, Question, Request,
    Ruling, Stage, Step, Topic,
    call::check_session,
    intent::{Signal, intent_signals},
    log_chain::{Fault, Head, Recovery, Verifier},
    provider,
    tool_policy::{ParsedToolPolicy, ToolPolicy, parse_tool_policy},
};
pub use state::{Store, Write};

#[cfg(feature = "plan")]
pub(crate) use self::policies::scope::REQUEST_SOURCE;
#[cfg(feature = "analysis")]
pub(crate) use self::{
    load::{
        Phase, listed,
        types::{BUILT_IN, built_in},
    },
    model::tool_policy::{PatternType, Preset},
    policies::{rules::TYPE as RULES, tools::TYPE as TOOL_POLICY},
    policy::{
        declare::{Declared, Takes},
        evidence,
        scene::Filled,
        shape::Form,
    },
};
