//! A session's fields, which join each of its calls and win over the call's own.

use crate::{
    gate::model::call::{IDS, OWN_FIELDS, check_session},
    prelude::*,
    value::{Map, Value},
};

/// Checks the fields of a new session, and gives it `random_id` unless it has an id.
pub fn start_session(fields: Value, random_id: &str) -> Result<Value, String> {
    let mut fields = match fields {
        Value::Null => Map::default(),
        Value::Map(fields) => fields,
        other => return Err(format!("a session's fields are {}", other.kind())),
    };
    if fields.get("session_id").is_none_or(|it| *it == Value::Null) {
        fields.insert("session_id", random_id.into());
    }
    if let Some(key) = OWN_FIELDS.iter().find(|key| fields.get(key).is_some()) {
        return Err(format!(
            "a session cannot have the field `{key}`, which would hide that of each call"
        ));
    }
    let session = Value::Map(fields);
    match session.child("metadata") {
        Value::Null | Value::Map(_) => check_session(&session).map(|()| session),
        other => Err(format!("`metadata` is {}, not a map", other.kind())),
    }
}

/// A rule finds `user.role` at the top or under `metadata`, nested or as one key with a dot. So
/// each of the call's spellings of a field gets the session's value.
pub(super) fn bind(call: &mut Value, session: &Value) -> Result<(), String> {
    let Value::Map(session) = session else {
        return Err(format!("the session's fields are {}", session.kind()));
    };
    // What is no map is refused as a call.
    let Value::Map(call) = call else {
        return Ok(());
    };
    let is_to_agent = call.get("to_agent").is_some();
    let is_own =
        |key: &str| OWN_FIELDS.contains(&key) || (is_to_agent && matches!(key, "action" | "args"));
    if let Some((key, _)) = session.iter().find(|(key, _)| is_own(key)) {
        return Err(format!("the session's `{key}` would hide the call's"));
    }
    let shared = match session.get("metadata") {
        Some(Value::Map(shared)) => Some(shared),
        _ => None,
    };
    let top = || session.iter().filter(|(key, _)| *key != "metadata");
    for (name, value) in shared.into_iter().flat_map(Map::iter).chain(top()) {
        let name = without_metadata(name);
        for (key, held) in call.iter_mut() {
            match held {
                Value::Map(metadata) if key == "metadata" => {
                    (metadata.iter_mut()).for_each(|(key, held)| overrule(key, held, name, value));
                }
                // These are read from the top alone.
                _ if is_own(key) || IDS.contains(&key) => {}
                _ => overrule(without_metadata(key), held, name, value),
            }
        }
    }
    if let Some(shared) = shared {
        let mut metadata = match call.get("metadata") {
            Some(Value::Map(own)) => own.clone(),
            None | Some(Value::Null) => Map::default(),
            Some(other) => return Err(format!("`metadata` is {}, not a map", other.kind())),
        };
        for (key, value) in shared.iter() {
            metadata.insert(key, value.clone());
        }
        call.insert("metadata", Value::Map(metadata));
    }
    top().for_each(|(key, value)| call.insert(key, value.clone()));
    Ok(())
}

fn without_metadata(name: &str) -> &str {
    name.strip_prefix("metadata.").unwrap_or(name)
}

/// Makes what the call has under `key` agree with the session's `name`, where one is in the other.
fn overrule(key: &str, held: &mut Value, name: &str, value: &Value) {
    if key == name {
        value.clone_into(held);
    } else if let Some(rest) = below(name, key) {
        match held {
            Value::Map(map) => {
                (map.iter_mut()).for_each(|(key, held)| overrule(key, held, rest, value));
            }
            Value::List(items) => (items.iter_mut().enumerate())
                .for_each(|(at, held)| overrule(&at.to_string(), held, rest, value)),
            _ => {}
        }
    } else if let Some(rest) = below(key, name) {
        // The session has the whole, so a part that it lacks is missing.
        let part = rest.split('.').fold(value, Value::child);
        part.clone_into(held);
    }
}

fn below<'a>(path: &'a str, start: &str) -> Option<&'a str> {
    path.strip_prefix(start)?.strip_prefix('.')
}

/// The session's keys but its ids, in its own shape, or null if it has no others.
pub(super) fn field_names(session: &Value) -> Value {
    fn names(fields: &Value, is_top: bool) -> Value {
        let Value::Map(fields) = fields else {
            return Value::Null;
        };
        let own = fields
            .iter()
            .filter(|(key, _)| !is_top || !IDS.contains(key));
        let names: Map = own
            .map(|(key, value)| match key {
                "metadata" if is_top => (key, names(value, false)),
                _ => (key, true.into()),
            })
            .collect();
        match names == Map::default() {
            true => Value::Null,
            false => Value::Map(names),
        }
    }
    names(session, true)
}
