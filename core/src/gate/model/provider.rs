//! The body of a policy provider's `/check`, and its answer, as Microsoft's and Atmosphere's
//! clients have them.

use super::texts::check_readable;
use crate::{
    prelude::*,
    value::{Map, Value, text_or_null},
};

/// Beside `context` no policy would see them, and the call would pass as an empty message.
const CALL_FIELDS: [&str; 7] = [
    "tool_name",
    "arguments",
    "tool_args",
    "message",
    "metadata",
    "user_id",
    "session_id",
];

/// The call that `{agent_id, action, context}` asks about. With `to_agent` and `args` beside
/// those, it is a call between agents.
///
/// The references show their rules the action, the tool and the message at once, and a gate takes
/// a tool call or a message. So there may be another call that the body could mean, which is
/// decided in the first one's place if it [`prevails`].
pub fn calls_of(body: &Value) -> Result<(Value, Option<Value>), String> {
    let is_given = |key: &str| *body.child(key) != Value::Null;
    if let Some(key) = CALL_FIELDS.into_iter().find(|key| is_given(key)) {
        return Err(format!("`{key}` belongs in `context`"));
    }
    let call = call_of(body)?;
    let other = other_call(body, &call).filter(|_| !is_given("to_agent"));
    Ok((Value::Map(call), other.map(Value::Map)))
}

/// Whether a rule refuses the other call, given the records of a preview of each. A default or an
/// allow-list was written for only one of the two, and a review must not soften a denial.
pub fn prevails(other: &Value, first: &Value) -> bool {
    let [theirs, ours] = [other, first].map(|record| record.child("outcome").as_text());
    *other.child("matched_rule") != Value::Null
        && (theirs == Some("deny") || (theirs == Some("review") && ours != Some("deny")))
}

fn other_call(body: &Value, call: &Map) -> Option<Map> {
    let text = |key| call.get(key)?.as_text().filter(|it| !it.is_empty());
    let mut other = call.clone();
    let Some(tool) = text("tool_name") else {
        let action = body.child("action").as_text().filter(|it| !it.is_empty());
        make_tool_call(
            &mut other,
            action.or(text("action"))?,
            body.child("context"),
        );
        return Some(other);
    };
    if text("message").is_none() && text("action").is_none_or(|it| it == tool) {
        return None;
    }
    // Under `metadata`, rules still see the tool, and the gate keeps `action` and `message`.
    let mut metadata = match call.get("metadata") {
        Some(Value::Map(metadata)) => metadata.clone(),
        _ => Map::default(),
    };
    metadata.insert("tool_name", tool.into());
    other.insert("tool_name", Value::Null);
    other.insert("metadata", Value::Map(metadata));
    other.insert("message", text("message").unwrap_or_default().into());
    Some(other)
}

fn make_tool_call(call: &mut Map, tool: &str, context: &Value) {
    call.insert("tool_name", tool.into());
    // The gate makes `input` from the arguments, so a rule on it must still see the context.
    if ["arguments", "tool_args"]
        .iter()
        .all(|key| *context.child(key) == Value::Null)
    {
        call.insert("arguments", context.clone());
    }
}

fn call_of(body: &Value) -> Result<Map, String> {
    check_readable("the body", body)?;
    let mut call = match (body, body.child("context")) {
        (Value::Map(_), Value::Map(context)) => context.clone(),
        (Value::Map(_), Value::Null) => Map::default(),
        _ => return Err("the body and its `context` must be JSON objects".into()),
    };
    for key in ["agent_id", "action", "to_agent"] {
        match body.child(key) {
            Value::Null => {}
            Value::Text(text) if text.is_empty() => {}
            // Atmosphere's rule: the context's own `action` stands.
            Value::Text(_) if key == "action" && call.get(key).is_some() => {}
            text @ Value::Text(_) => call.insert(key, text.clone()),
            _ => return Err(format!("`{key}` must be text")),
        }
    }
    let (context, action) = (body.child("context"), body.child("action"));
    let has = |key| *context.child(key) != Value::Null;
    let text = |key| context.child(key).as_text().filter(|it| !it.is_empty());
    // Read as an empty message, an action would get past every tool policy.
    let tool = text("tool_name").or_else(|| {
        let action = action.as_text().filter(|it| !it.is_empty());
        action.or(text("action")).filter(|_| !has("message"))
    });
    if *body.child("to_agent") != Value::Null {
        call.insert("args", body.child("args").clone());
        ["tool_name", "message"]
            .iter()
            .for_each(|key| call.insert(key, Value::Null));
    } else if let Some(tool) = tool {
        make_tool_call(&mut call, tool, context);
    } else if !has("message") {
        let message = ["user_input", "input", "input_text"]
            .into_iter()
            .find_map(text);
        call.insert("message", message.unwrap_or_default().into());
    }
    Ok(call)
}

/// Whose route is answered. They differ in what `allowed` means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flavor {
    /// Only an unchanged call is allowed, since such a client would ignore a rewrite.
    Microsoft,
    /// A call that was rewritten is allowed too.
    Atmosphere,
}

/// The answer, from the ruling's audit record, the call if it was rewritten, and the agent's trust.
pub fn answer(flavor: Flavor, record: &Value, call: Option<&Value>, trust: Option<i64>) -> Map {
    let decision = match (record.child("outcome").as_text(), flavor) {
        (Some("admit"), _) | (Some("prefer"), Flavor::Microsoft) => "allow",
        (Some(outcome @ ("transform" | "prefer" | "review")), _) => outcome,
        _ => "deny",
    };
    let is_allowed = match decision {
        "transform" => flavor == Flavor::Atmosphere,
        decision => matches!(decision, "allow" | "prefer"),
    };
    let objects = |policy: &&Value| {
        let outcome = policy.child("outcome").as_text().unwrap_or_default();
        outcome != "admit" && !outcome.starts_with("dry-run:")
    };
    let matched = record.child("policies").items().iter().rfind(objects);
    let of_matched = |key| matched.map_or(Value::Null, |it| it.child(key).clone());
    let reason = record.child("reason").as_text().filter(|_| !is_allowed);
    let ms = record.child("evaluation_ms").as_f64().unwrap_or_default();
    Map::from_iter([
        ("allowed", is_allowed.into()),
        ("decision", decision.into()),
        ("reason", text_or_null(reason.or(Some("")))),
        ("matched_policy", of_matched("name")),
        ("matched_source", of_matched("source")),
        ("matched_rule", record.child("matched_rule").clone()),
        ("preferred", of_matched("preferred")),
        ("call", call.cloned().unwrap_or_default()),
        ("error", record.child("error").clone()),
        ("trust_score", trust.map_or(Value::Null, Value::from)),
        ("evaluation_ms", (libm::round(ms * 100.0) / 100.0).into()),
    ])
}
