//! The functions that need no engine. The lite build leaves them out.

use gatelatch_core::{Candidate, Resolution, Value};
use serde::{Deserialize, Serialize};
use wasm_bindgen::prelude::*;

use crate::input::{self, JsSource, named_or_default};
use crate::output::{Failure, Report, reply, reports};

#[derive(Serialize)]
struct Parsed {
    documents: Vec<Value>,
    yaml: String,
    reports: Vec<Report>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct JsCandidate {
    rule_name: String,
    action: String,
    priority: i64,
    scope: Option<String>,
}

#[derive(Deserialize)]
struct JsConflict {
    strategy: Option<String>,
    candidates: Vec<JsCandidate>,
}

/// Checks one policy file without compiling it.
#[wasm_bindgen]
pub fn parse_policy(source: &JsSource) -> JsValue {
    reply(parse(source))
}

/// Picks the winner among rules that all hold.
#[wasm_bindgen]
pub fn resolve_conflict(conflict: JsValue) -> JsValue {
    reply(resolve(conflict))
}

fn parse(source: &JsSource) -> Result<Parsed, Failure> {
    let parsed = gatelatch_core::parse_policy(&input::source(source))?;
    Ok(Parsed {
        documents: parsed.documents.iter().map(|it| it.to_value()).collect(),
        yaml: parsed.to_yaml().map_err(Failure::Invalid)?,
        reports: reports(&parsed.diagnostics),
    })
}

fn resolve(conflict: JsValue) -> Result<Resolution, Failure> {
    let given: JsConflict = input::read(conflict)?;
    let mut candidates = Vec::new();
    for it in given.candidates {
        let (action, level) = (it.action.parse()?, named_or_default(it.scope)?);
        candidates.push(Candidate::new(it.rule_name, action, it.priority, level));
    }
    gatelatch_core::resolve_conflict(named_or_default(given.strategy)?, &candidates)
        .ok_or_else(|| Failure::Invalid("there must be at least one candidate".into()))
}
