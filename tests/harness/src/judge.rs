//! Says whether a line from a driver is the right answer, and if not, why.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::case::{Case, malformed};
use crate::compare::{Object, differences, raw};
use crate::scripts;

/// The answer must match the case's `expect`.
pub fn as_expected(case: &Case, answer: &str) -> Result<(), String> {
    let mut answer = read(answer)?;
    if let Some(message) = answer.get("load_error") {
        return Err(format!("did not load: {message}"));
    }
    let mut expect: Object = serde_json::from_str(case.expect.get()).unwrap_or_default();
    sort_violations(&mut expect);
    sort_violations(&mut answer);
    let mut problems = differences(&raw(expect), &answer);
    if let (false, Some(message)) = (problems.is_empty(), answer.get("message")) {
        problems.push(format!("the error was {message}"));
    }
    outcome(&problems)
}

/// The decision and its audit entry must be the reference's, key for key, but for the times.
pub fn as_reference(reference: &str, answer: &str) -> Result<(), String> {
    let mut problems = Vec::new();
    let reference = timeless(reference).map_err(|why| format!("the reference failed: {why}"))?;
    compare(
        "",
        Some(&reference),
        Some(&timeless(answer)?),
        &mut problems,
    );
    outcome(&problems)
}

/// The story that a driver's answer tells of a script.
pub fn story(script: &Value, answer: &str) -> Result<Value, String> {
    if let Some(why) = read(answer)?.get("unsupported") {
        return Err(format!(
            "an SDK must perform every script, and it said {why}"
        ));
    }
    scripts::tell(script, &answer.parse().map_err(malformed)?)
}

/// Two stories must be the same, key for key.
pub fn as_reference_story(reference: &Value, story: &Value) -> Result<(), String> {
    let mut problems = Vec::new();
    compare("", Some(reference), Some(story), &mut problems);
    outcome(&problems)
}

fn read(answer: &str) -> Result<Object, String> {
    let answer: Object = serde_json::from_str(answer).map_err(|error| {
        let start: String = answer.chars().take(200).collect();
        format!("the answer is no JSON object ({error}): {start}")
    })?;
    match answer.get("failure") {
        Some(why) => Err(serde_json::from_str(why.get()).unwrap_or_else(|_| why.to_string())),
        None => Ok(answer),
    }
}

/// Violations are a multiset: their order is not part of a case.
fn sort_violations(keys: &mut Object) {
    if let Some(violations) = keys.get_mut("violations")
        && let Ok(mut list) = serde_json::from_str::<Vec<Value>>(violations.get())
    {
        list.sort_by_cached_key(|it| ["category", "path"].map(|key| it[key].to_string()));
        *violations = raw(list);
    }
}

/// Blanks what may differ between hosts, provided that it has the right type.
fn timeless(answer: &str) -> Result<Value, String> {
    read(answer)?;
    let mut answer: Value = serde_json::from_str(answer).map_err(|error| error.to_string())?;
    for pointer in ["/load_error", "/audit/timestamp"] {
        if let Some(text) = answer.pointer_mut(pointer).filter(|it| it.is_string()) {
            *text = "any text".into();
        }
    }
    let duration = answer.pointer_mut("/audit/evaluation_ms");
    if let Some(duration) = duration.filter(|it| it.is_number()) {
        *duration = 0.into();
    }
    Ok(answer)
}

fn compare(at: &str, expected: Option<&Value>, actual: Option<&Value>, found: &mut Vec<String>) {
    if let (Some(Value::Object(expected)), Some(Value::Object(actual))) = (expected, actual) {
        for key in BTreeSet::from_iter(expected.keys().chain(actual.keys())) {
            let at = format!("{at}.{key}");
            compare(&at, expected.get(key), actual.get(key), found);
        }
    } else if let (Some(Value::Array(expected)), Some(Value::Array(actual))) = (expected, actual) {
        // Past the first difference, items may only be out of step.
        let count = expected.len().max(actual.len());
        if let Some(index) = (0..count).find(|it| expected.get(*it) != actual.get(*it)) {
            let at = format!("{at}[{index}]");
            compare(&at, expected.get(index), actual.get(index), found);
        }
    } else if expected != actual {
        let [expected, actual] =
            [expected, actual].map(|it| it.map_or("nothing".into(), Value::to_string));
        let at = at.trim_start_matches('.');
        found.push(format!("{at}: native gave {expected}, got {actual}"));
    }
}

fn outcome(problems: &[String]) -> Result<(), String> {
    match problems {
        [] => Ok(()),
        _ => Err(problems.join("; ")),
    }
}
