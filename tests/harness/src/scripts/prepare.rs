//! Fills in what the author of a script may leave out, so that no driver needs a default.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::story::LISTS;
use super::{items, perform, text, with};
use crate::case::one_line;

/// Monday, 5 January 2026, at 10:00 UTC.
const START_MS: i64 = 1_767_607_200_000;

/// The script as a line for a driver.
pub fn question(script: Value) -> Result<String, String> {
    let mut script = with_defaults(script);
    repeat(&mut script);
    let mut names = BTreeSet::from(LISTS.map(String::from));
    let steps = script["steps"].as_array_mut().filter(|it| !it.is_empty());
    for (step, number) in steps.ok_or("it has no steps")?.iter_mut().zip(1..) {
        complete_step(step, number);
        if !names.insert(text(&step["name"]).into()) {
            return Err(format!("the name {} is taken", step["name"]));
        }
    }
    // If the reference cannot perform it, its own answer will say why.
    let reference = perform(&script).unwrap_or_default();
    for (at, notes) in items(&reference["steps"]).iter().enumerate() {
        script["steps"][at]["notes"] = items(notes).len().into();
    }
    Ok(one_line(&script.to_string()))
}

pub fn with_defaults(script: Value) -> Value {
    let defaults = json!({ "kind": "script", "options": {}, "policies": [], "unix_ms": START_MS });
    let mut script = with(defaults, &script);
    name_policies(&mut script["policies"]);
    script
}

pub fn complete_step(step: &mut Value, number: usize) {
    let defaults = json!({ "name": format!("step-{number}"), "notes": 0 });
    *step = with(defaults, step);
    match text(&step["do"]) {
        "reload" => name_policies(&mut step["policies"]),
        "swap" => name_file(&mut step["file"], "swapped.yaml"),
        "return" => step["result"] = step["result"].take(),
        _ => {}
    }
}

fn name_policies(policies: &mut Value) {
    for (policy, number) in policies.as_array_mut().into_iter().flatten().zip(1..) {
        name_file(policy, &format!("policy-{number}.yaml"));
    }
}

fn name_file(file: &mut Value, name: &str) {
    if file.is_string() {
        *file = json!({ "name": name, "text": file });
    }
}

/// `{"$repeat": ["ab", 2, "c", 1]}` is `"ababc"`.
fn repeat(value: &mut Value) {
    if let Some(parts) = value.get("$repeat") {
        let part = |it: &[Value]| text(&it[0]).repeat(it[1].as_u64().unwrap_or(0) as usize);
        *value = Value::String(items(parts).chunks_exact(2).map(part).collect());
    }
    match value {
        Value::Array(list) => list.iter_mut().for_each(repeat),
        Value::Object(keys) => keys.values_mut().for_each(repeat),
        _ => {}
    }
}
