//! What a host gives the gate to load.

use crate::{prelude::*, source::Source, value::Value};

/// Policies, and what the host can do. Start from `Config::default()`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The policy files, which may be of any kind, and the options of their rule documents.
    pub rules: crate::Config,
    /// Each replaces the policy of that name with the first one in the file, and keeps the name.
    pub swaps: Vec<(String, Source)>,
    /// The policy types that the host runs.
    pub custom_types: Vec<String>,
    /// Whether the host answers [`Topic::Embed`](super::Topic).
    pub has_embedder: bool,
    /// Whether the host answers [`Topic::Classify`](super::Topic).
    pub has_classifier: bool,
    /// Whether the host answers [`Topic::Approve`](super::Topic).
    pub has_approver: bool,
    /// Whether rulings carry the call, redacted, for the audit log.
    pub include_context: bool,
    /// Whether rulings carry events.
    pub wants_events: bool,
    /// How long an unused session keeps its counts. The default is a day.
    pub session_idle_seconds: u32,
    /// How many characters of a stream are kept back. The default is 256.
    pub hold_back: u32,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            rules: crate::Config::default(),
            swaps: Vec::new(),
            custom_types: Vec::new(),
            has_embedder: false,
            has_classifier: false,
            has_approver: false,
            include_context: false,
            wants_events: false,
            session_idle_seconds: 86_400,
            hold_back: 256,
        }
    }
}

/// A policy of a type that the host registered.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct CustomPolicy {
    /// Its name, which no other policy of the gate has.
    pub name: String,
    /// Its type, as the host spelt it.
    pub kind: String,
    /// Its `config`, a map.
    pub config: Value,
}

/// The part of a [`Config`] that outlasts the load.
#[derive(Clone, Copy)]
pub(crate) struct Options {
    pub has_embedder: bool,
    pub has_classifier: bool,
    pub has_approver: bool,
    pub include_context: bool,
    pub wants_events: bool,
    pub session_idle_ms: i64,
    pub hold_back: usize,
}

impl From<&Config> for Options {
    fn from(config: &Config) -> Self {
        Self {
            has_embedder: config.has_embedder,
            has_classifier: config.has_classifier,
            has_approver: config.has_approver,
            include_context: config.include_context,
            wants_events: config.wants_events,
            session_idle_ms: i64::from(config.session_idle_seconds) * 1000,
            hold_back: config.hold_back as usize,
        }
    }
}
