//! What the harness asks of an implementation's gate.

use serde_json::Value;

/// A gate under test, and its tool-policy functions. Policies are YAML or JSON text, and an `Err`
/// is the implementation's own message.
pub trait GateSubject {
    /// Loaded policies and their state.
    type Gate;
    /// A guarded call that has begun.
    type Running;

    /// Loads a gate with no approver.
    fn load_gate(&self, policies: &[String]) -> Result<Self::Gate, String>;

    /// Replaces the policies, and keeps the state.
    fn reload(&self, gate: &mut Self::Gate, policies: &[String]) -> Result<(), String>;

    /// The decision on a call.
    fn check(&self, gate: &mut Self::Gate, call: &Value) -> Result<Value, String>;

    /// Begins a guarded call, or gives `None` if it is refused.
    fn begin(&self, gate: &mut Self::Gate, call: &Value) -> Option<Self::Running>;

    /// Ends a guarded call. With `None`, reports the result of a call that never began.
    fn end(&self, gate: &mut Self::Gate, call: &Value, running: Option<Self::Running>);

    /// `{kill_switch, policies}`.
    fn status(&self, gate: &mut Self::Gate) -> Result<Value, String>;

    /// Checks the ids of a new session.
    fn check_session(&self, ids: &Value) -> Result<(), String>;

    /// Reads a tool policy.
    fn parse_tool_policy(&self, policy: &str) -> Result<ToolPolicy, String>;

    /// Compares two tool policies, as `{stricter, versions_differ, changes}`.
    fn compare(&self, first: &str, second: &str) -> Result<Value, String>;

    /// The blocked patterns of a tool policy that hit a text.
    fn match_patterns(&self, policy: &str, text: &str) -> Result<Vec<String>, String>;
}

/// A tool policy that has been read.
#[derive(Debug)]
pub struct ToolPolicy {
    /// Every field, with defaults filled in.
    pub fields: Value,
    /// The policy written back as JSON.
    pub json: String,
    /// The policy written back as YAML.
    pub yaml: String,
}
