//! The requests to an engine.

use super::{
    loading,
    request::{Failure, Request, Response, diagnostics, needed, value},
};
use crate::{
    audit::{AuditEntry, action_of},
    decision::Decision,
    engine::{Engine, RuleSummary, Step},
    value::{Map, Value, list_of, text_or_null},
};

pub(super) fn carry_out(engine: &mut Option<Engine>, op: &str, request: &mut Request) -> Response {
    match (op, &mut *engine) {
        ("load", old) => {
            let (config, _) = loading::rules(request)?;
            let new = match old {
                Some(old) => old.reload(&config)?,
                None => Engine::load(&config)?,
            };
            let new = engine.insert(new);
            Ok(Map::from_iter([
                (
                    "bundle",
                    new.bundle().map_or(Value::Null, |it| it.to_value()),
                ),
                ("diagnostics", diagnostics(new.diagnostics())),
            ]))
        }
        ("evaluate", Some(engine)) => evaluate(engine, request),
        ("inspect", Some(engine)) => {
            let inspection = engine.inspect(request.optional_text("path")?.as_deref())?;
            let rules = inspection.rules.into_iter().map(rule);
            value(Value::map([
                ("files", list_of(inspection.files)),
                ("rules", Value::List(rules.collect())),
            ]))
        }
        ("evaluate" | "inspect", None) => Err("no engine is loaded; send `engine.load`".into()),
        _ => Err(Failure::unknown(op)),
    }
}

fn evaluate(engine: &mut Engine, request: &mut Request) -> Response {
    let (context, unix_ms) = (request.take("context"), request.unix_ms()?);
    let step = match (request.optional_text("fault")?, request.map("answer")?) {
        (Some(cause), _) => Step::Done(Decision::error_deny(cause)),
        (None, None) => engine.begin(&context),
        (None, Some(mut answer)) => {
            let mut question = needed("ask", answer.map("ask")?)?;
            let outcome = answer.outcome()?;
            let text = match &outcome {
                Ok(value) => value.as_text().ok_or("its answer is not text"),
                Err(cause) => Err(&**cause),
            };
            match Request(question.take("detail")).count("index")? {
                Some(index) => engine.resume_with_backend(index as usize, text),
                None => engine.resume_with_path(&context, text),
            }
        }
    };
    let (topic, detail) = match step {
        Step::Done(decision) => return Ok(decided(&decision, &context, unix_ms)),
        Step::ResolvePath(path) => ("path", Value::map([("path", path.into())])),
        Step::AskBackend(index) => {
            let action = text_or_null(action_of(&context).as_deref());
            let detail = [("action", action), ("index", (index as i64).into())];
            ("backend", Value::map(detail))
        }
    };
    let question = Value::map([("detail", detail), ("topic", topic.into())]);
    Ok(Map::from_iter([("ask", question)]))
}

fn decided(decision: &Decision, context: &Value, unix_ms: i64) -> Map {
    let entry = AuditEntry::new(decision, context, unix_ms, 0.0);
    let action = Value::from(decision.action.as_str());
    let shared = || {
        [
            ("backend", text_or_null(decision.backend.as_deref())),
            ("error", decision.error.into()),
            (
                "matched_rule",
                text_or_null(decision.matched_rule.as_deref()),
            ),
            ("policy_name", text_or_null(decision.policy_name.as_deref())),
            ("reason", Value::from(&*decision.reason)),
        ]
        .into_iter()
    };
    let answer = [
        ("action", action.clone()),
        ("allowed", decision.allowed.into()),
    ];
    let record = [
        ("action", text_or_null(entry.action.as_deref())),
        ("agent_id", text_or_null(entry.agent_id.as_deref())),
        ("decision", action),
        ("evaluation_ms", 0.0.into()),
        ("timestamp", entry.timestamp.into()),
    ];
    Map::from_iter([
        ("cause", text_or_null(decision.cause.as_deref())),
        ("decision", Value::map(shared().chain(answer))),
        ("record", Value::map(shared().chain(record))),
    ])
}

fn rule(rule: RuleSummary) -> Value {
    Value::map([
        ("action", rule.action.as_str().into()),
        ("name", rule.name.into()),
        ("policy_name", rule.policy_name.into()),
        ("priority", rule.priority.into()),
    ])
}
