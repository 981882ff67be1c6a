//! What the harness asks of an implementation.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;

/// An implementation under test. Answers are JSON with the specification's snake_case keys, and
/// an `Err` is the implementation's own message.
pub trait Subject {
    /// Loaded policies.
    type Engine;

    /// Loads an engine. Consecutive cases with the same setup share it.
    fn load(&self, setup: &Setup) -> Result<Self::Engine, String>;

    /// Decides a context, given as JSON text so that its numbers stay exact.
    fn evaluate(&self, engine: &mut Self::Engine, context: &str) -> Evaluation;

    /// What governs a path, as `{files, rules}`.
    fn inspect(&self, engine: &mut Self::Engine, path: &str) -> Result<Value, String>;

    /// The documents of a policy with their defaults filled in, each as JSON text.
    fn parse(&self, policy: &str) -> Result<Vec<String>, String>;

    /// Settles a conflict, as `{winner: {rule_name}, candidates_evaluated, conflict_detected, trace}`.
    fn resolve(&self, strategy: &str, candidates: &[Candidate]) -> Result<Value, String>;
}

/// Everything that goes into an engine.
#[derive(Clone, Debug, Default, Deserialize, PartialEq)]
#[serde(default)]
pub struct Setup {
    /// Policy texts, in load order.
    pub policies: Vec<String>,
    /// Folder policies, by root-relative path.
    pub files: Option<BTreeMap<String, String>>,
    /// Backends, in the order they are asked.
    pub backends: Vec<Backend>,
    /// The name of a conflict strategy.
    pub strategy: Option<String>,
    /// The engine option `strict`.
    pub strict: bool,
    /// The engine option `lock_root`.
    pub lock_root: bool,
    /// The engine option `ascii_patterns`.
    pub ascii_patterns: bool,
}

/// A backend that always does the same.
#[derive(Clone, Debug, Deserialize, PartialEq)]
pub struct Backend {
    /// Its name.
    pub name: String,
    /// `error` to report a failure, `throw` to crash; anything else is its answer.
    pub result: String,
    /// Whether the next backend is asked when this one fails.
    #[serde(default)]
    pub fall_through: bool,
}

/// A rule that holds, in a conflict.
#[derive(Clone, Debug, Deserialize)]
pub struct Candidate {
    /// The rule's name.
    pub rule_name: String,
    /// The name of its action.
    pub action: String,
    /// Its priority.
    #[serde(default)]
    pub priority: i64,
    /// The name of its level, if the case states one.
    pub scope: Option<String>,
}

/// What one evaluation produced.
#[derive(Debug)]
pub struct Evaluation {
    /// The decision.
    pub decision: Value,
    /// Its audit entry.
    pub audit: Value,
}
