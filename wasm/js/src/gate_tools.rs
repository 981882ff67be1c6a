//! The functions around a gate that need no gate: tool policies and signals.

use gatelatch_core::gate::{self, ToolPolicy};
use gatelatch_core::{Map, Value};
use serde::Serialize;
use wasm_bindgen::prelude::*;

use crate::input::{self, JsSource};
use crate::output::{Failure, Report, reply, reports};

#[derive(Serialize)]
struct Parsed {
    document: Value,
    fields: Value,
    yaml: String,
    reports: Vec<Report>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Comparison {
    stricter: bool,
    versions_differ: bool,
    changes: Value,
}

fn policy(source: &JsSource) -> Result<ToolPolicy, Failure> {
    Ok(gate::parse_tool_policy(&input::source(source))?.policy)
}

/// Reads tool policies, and composes them into one.
#[wasm_bindgen]
pub fn compose_tool_policies(sources: Vec<JsSource>) -> JsValue {
    reply(compose(&sources))
}

fn compose(sources: &[JsSource]) -> Result<Parsed, Failure> {
    let (mut policies, mut diagnostics) = (Vec::new(), Vec::new());
    for source in sources {
        let parsed = gate::parse_tool_policy(&input::source(source))?;
        policies.push(parsed.policy);
        diagnostics.extend(parsed.diagnostics);
    }
    let policy = policies.into_iter().reduce(|a, b| a.compose(&b));
    let policy =
        policy.ok_or_else(|| Failure::Invalid("there must be at least one policy".into()))?;
    Ok(Parsed {
        document: policy.to_value(),
        fields: Value::Map(policy.fields()),
        yaml: policy.to_yaml().map_err(Failure::Invalid)?,
        reports: reports(&diagnostics),
    })
}

/// Compares the first tool policy with the second.
#[wasm_bindgen]
pub fn compare_tool_policies(a: &JsSource, b: &JsSource) -> JsValue {
    reply(policy(a).and_then(|a| {
        let b = policy(b)?;
        let changes: Map = a.diff(&b);
        Ok(Comparison {
            stricter: a.is_stricter_than(&b),
            versions_differ: changes.get("version").is_some(),
            changes: Value::Map(changes),
        })
    }))
}

/// The blocked patterns that hit a text.
#[wasm_bindgen]
pub fn match_tool_patterns(source: &JsSource, text: &str) -> JsValue {
    reply(policy(source).and_then(|policy| {
        let hits = policy.matching_patterns(text).map_err(Failure::Invalid)?;
        Ok(hits.into_iter().map(String::from).collect::<Vec<_>>())
    }))
}

/// The built-in intent signals in a text.
#[wasm_bindgen]
pub fn intent_signals(text: &str) -> JsValue {
    reply(gate::intent_signals(text).map_err(Failure::Invalid))
}
