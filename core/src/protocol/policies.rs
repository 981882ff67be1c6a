//! The requests about policy files that need no engine and no gate.

use super::request::{Failure, Request, Response, diagnostics, needed, value};
use crate::{
    conflict::{Candidate, resolve_conflict},
    document::parse_policy,
    gate::{Signal, ToolPolicy, intent_signals, parse_tool_policy},
    prelude::*,
    value::{Value, list_of},
};

pub(super) fn for_rules(op: &str, request: &mut Request) -> Response {
    match op {
        "parse" => {
            let parsed = parse_policy(&request.file("policy")?)?;
            let documents = parsed.documents.iter().map(|it| it.to_value());
            value(Value::map([
                ("diagnostics", diagnostics(&parsed.diagnostics)),
                ("documents", Value::List(documents.collect())),
                #[cfg(feature = "yaml")]
                ("yaml", parsed.to_yaml().map_or(Value::Null, Value::from)),
            ]))
        }
        "resolve_conflict" => {
            let candidates = request.list("candidates", candidate)?;
            let strategy = request.name("strategy")?.unwrap_or_default();
            let resolution = resolve_conflict(strategy, &candidates);
            let resolution = resolution.ok_or("there are no candidates")?;
            let count = resolution.candidates_evaluated as i64;
            let winner = resolution.winner;
            let winner = Value::map([
                ("action", winner.action.as_str().into()),
                ("priority", winner.priority.into()),
                ("rule_name", winner.rule_name.into()),
                ("scope", winner.scope.as_str().into()),
            ]);
            value(Value::map([
                ("candidates_evaluated", count.into()),
                ("conflict_detected", resolution.conflict_detected.into()),
                ("trace", list_of(resolution.trace)),
                ("winner", winner),
            ]))
        }
        _ => Err(Failure::unknown(op)),
    }
}

fn candidate(given: &mut Request) -> Result<Candidate, Failure> {
    Ok(Candidate::new(
        given.text("rule_name")?,
        needed("action", given.name("action")?)?,
        given.optional_number("priority")?.unwrap_or_default() as i64,
        given.name("scope")?.unwrap_or_default(),
    ))
}

pub(super) fn for_tools(op: &str, request: &mut Request) -> Response {
    match op {
        "compose" => {
            let parsed = request.list("policies", |it| Ok(parse_tool_policy(&it.source()?)?))?;
            let found: Vec<_> = parsed
                .iter()
                .flat_map(|it| it.diagnostics.clone())
                .collect();
            let policies = parsed.into_iter().map(|it| it.policy);
            let policy = policies.reduce(|all, next| all.compose(&next));
            let policy = policy.ok_or("there are no policies")?;
            value(Value::map([
                ("diagnostics", diagnostics(&found)),
                ("document", policy.to_value()),
                ("fields", Value::Map(policy.fields())),
                #[cfg(feature = "yaml")]
                ("yaml", policy.to_yaml().map_or(Value::Null, Value::from)),
            ]))
        }
        "compare" => {
            let (first, second) = (
                tool_policy(request, "first")?,
                tool_policy(request, "second")?,
            );
            let changes = first.diff(&second);
            value(Value::map([
                ("stricter", first.is_stricter_than(&second).into()),
                ("versions_differ", changes.get("version").is_some().into()),
                ("changes", Value::Map(changes)),
            ]))
        }
        "match_patterns" => {
            let policy = tool_policy(request, "policy")?;
            value(list_of(policy.matching_patterns(&request.text("text")?)?))
        }
        "intent_signals" => {
            let signals = intent_signals(&request.text("text")?)?;
            value(Value::List(signals.into_iter().map(signal).collect()))
        }
        _ => Err(Failure::unknown(op)),
    }
}

fn tool_policy(request: &mut Request, key: &str) -> Result<ToolPolicy, Failure> {
    Ok(parse_tool_policy(&request.file(key)?)?.policy)
}

fn signal(signal: Signal) -> Value {
    Value::map([
        ("category", signal.category.into()),
        ("confidence", signal.confidence.into()),
        ("evidence", signal.evidence.into()),
    ])
}
