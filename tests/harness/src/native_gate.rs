//! The core's gate as a subject.

use gatelatch_core::gate::{self, Command, Config, Gate, Reply, Request, Stage, Step, Store};
use gatelatch_core::{Decision, Source, Value};
use serde_json::{Value as Json, json};

use crate::native::message;
use crate::{GateSubject, Native, ToolPolicy};

/// A gate, its store, and the id of its last call. Its clock stands still.
pub struct NativeGate {
    gate: Gate,
    store: Store,
    last_id: u64,
}

impl NativeGate {
    fn new_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    fn decide(&mut self, call: &Json, stage: Stage<'_>, id: u64) -> Result<Decision, String> {
        let call = value(call)?;
        let request = Request::new(&call, stage, 0, id);
        match self.gate.decide(&request, &mut self.store, &mut || 0.0) {
            Step::Done(ruling) => Ok(ruling.decision),
            other => Err(format!("a case cannot answer {other:?}")),
        }
    }
}

impl GateSubject for Native {
    type Gate = NativeGate;
    type Running = u64;

    fn load_gate(&self, policies: &[String]) -> Result<NativeGate, String> {
        Ok(NativeGate {
            gate: Gate::load(&config(policies)).map_err(message)?,
            store: Store::default(),
            last_id: 0,
        })
    }

    fn reload(&self, gate: &mut NativeGate, policies: &[String]) -> Result<(), String> {
        gate.gate = gate.gate.reload(&config(policies)).map_err(message)?;
        Ok(())
    }

    fn check(&self, gate: &mut NativeGate, call: &Json) -> Result<Json, String> {
        let id = gate.new_id();
        Ok(json!(gate.decide(call, Stage::Check, id)?))
    }

    fn begin(&self, gate: &mut NativeGate, call: &Json) -> Option<u64> {
        let id = gate.new_id();
        gate.decide(call, Stage::Begin, id)
            .ok()?
            .allowed
            .then_some(id)
    }

    fn end(&self, gate: &mut NativeGate, call: &Json, running: Option<u64>) {
        let id = running.unwrap_or_else(|| gate.new_id());
        drop(gate.decide(call, Stage::End(&Value::Null), id));
    }

    fn status(&self, gate: &mut NativeGate) -> Result<Json, String> {
        match gate.gate.command(Command::Status, 0, &mut gate.store) {
            Reply::Done(status) => Ok(json!(status)),
            other => Err(format!("there is no status: {other:?}")),
        }
    }

    fn check_session(&self, ids: &Json) -> Result<(), String> {
        gate::check_session(&value(ids)?)
    }

    fn parse_tool_policy(&self, policy: &str) -> Result<ToolPolicy, String> {
        let policy = tool_policy(policy)?;
        Ok(ToolPolicy {
            fields: json!(Value::Map(policy.fields())),
            json: policy.to_value().to_json(),
            yaml: policy.to_yaml()?,
        })
    }

    fn compare(&self, first: &str, second: &str) -> Result<Json, String> {
        let (first, second) = (tool_policy(first)?, tool_policy(second)?);
        let changes = first.diff(&second);
        Ok(json!({
            "stricter": first.is_stricter_than(&second),
            "versions_differ": changes.get("version").is_some(),
            "changes": Value::Map(changes),
        }))
    }

    fn match_patterns(&self, policy: &str, text: &str) -> Result<Vec<String>, String> {
        let policy = tool_policy(policy)?;
        let hits = policy.matching_patterns(text)?;
        Ok(hits.into_iter().map(Into::into).collect())
    }
}

fn config(policies: &[String]) -> Config {
    let mut config = Config::default();
    for (text, number) in policies.iter().zip(1..) {
        let source = Source::new(format!("policy-{number}"), text.as_str());
        config.rules.policies.push(source);
    }
    config
}

fn tool_policy(text: &str) -> Result<gate::ToolPolicy, String> {
    let parsed = gate::parse_tool_policy(&Source::new("policy", text));
    Ok(parsed.map_err(message)?.policy)
}

fn value(json: &Json) -> Result<Value, String> {
    Value::from_json("case", json.to_string().as_bytes()).map_err(message)
}
