//! The component's gate as a subject of the conformance cases.

use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};

use gatelatch_cases::{GateSubject, ToolPolicy};
use gatelatch_wasmtime::{Gate, GateOptions, Policies};
use serde_json::{Value, json};

use super::subject::{Component, flat};

impl GateSubject for Component {
    type Gate = Arc<Gate>;
    /// A thread whose work lasts until the sender is dropped.
    type Running = (mpsc::Sender<()>, JoinHandle<()>);

    fn load_gate(&self, policies: &[String]) -> Result<Arc<Gate>, String> {
        let gate = Gate::new(&self.0, flat(policies), GateOptions::default());
        gate.map(Arc::new).map_err(message)
    }

    fn reload(&self, gate: &mut Arc<Gate>, policies: &[String]) -> Result<(), String> {
        gate.reload(flat(policies)).map_err(message)
    }

    fn check(&self, gate: &mut Arc<Gate>, call: &Value) -> Result<Value, String> {
        Ok(json!(gate.check(call).decision))
    }

    fn begin(&self, gate: &mut Arc<Gate>, call: &Value) -> Option<Self::Running> {
        let (gate, call) = (Arc::clone(gate), call.clone());
        let ((began, has_begun), (hold, held)) = (mpsc::channel(), mpsc::channel());
        let thread = thread::spawn(move || {
            drop(gate.run(&call, move |_| {
                began.send(()).map(|()| json!(held.recv().is_ok()))
            }));
        });
        has_begun.recv().ok().map(|()| (hold, thread))
    }

    fn end(&self, gate: &mut Arc<Gate>, call: &Value, running: Option<Self::Running>) {
        let Some((hold, thread)) = running else {
            return drop(gate.check_result(call, &Value::Null));
        };
        drop(hold);
        drop(thread.join());
    }

    fn status(&self, gate: &mut Arc<Gate>) -> Result<Value, String> {
        gate.status().map_err(message)
    }

    fn check_session(&self, ids: &Value) -> Result<(), String> {
        let gate = Gate::new(&self.0, Policies::default(), GateOptions::default());
        gate.and_then(|gate| gate.session(ids).map(drop))
            .map_err(message)
    }

    fn parse_tool_policy(&self, policy: &str) -> Result<ToolPolicy, String> {
        let policy = self
            .0
            .parse_tool_policy("policy", policy)
            .map_err(message)?;
        Ok(ToolPolicy {
            fields: policy.fields.parse().map_err(message)?,
            json: policy.document,
            yaml: policy.yaml?,
        })
    }

    fn compare(&self, first: &str, second: &str) -> Result<Value, String> {
        let comparison = self
            .0
            .compare_tool_policies(first, second)
            .map_err(message)?;
        Ok(json!({
            "stricter": comparison.stricter,
            "versions_differ": comparison.versions_differ,
            "changes": comparison.changes.parse::<Value>().map_err(message)?,
        }))
    }

    fn match_patterns(&self, policy: &str, text: &str) -> Result<Vec<String>, String> {
        self.0.match_tool_patterns(policy, text).map_err(message)
    }
}

fn message(error: impl ToString) -> String {
    error.to_string()
}
