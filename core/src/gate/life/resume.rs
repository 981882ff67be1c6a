//! Makes the call that a saved review is resumed with.

use super::{Intent, Ticket};
use crate::{
    gate::{
        chain::review::seal,
        model::call::{IDS, OWN_FIELDS},
    },
    prelude::*,
    value::{Map, Value},
};

/// What was asked for comes from the review. The fields around it come from the caller and the
/// session as they are now, where either is given, so that a role which was lost does not hold.
/// The chain then refuses a call that is not the one reviewed.
pub(super) fn restore_call(ticket: &mut Ticket, has_session: bool) -> Result<(), String> {
    let review = &ticket.approval;
    (ticket.intent, ticket.is_changed, ticket.is_resumed) = (Intent::Run, true, true);
    ticket.is_positional = *review.child("positional") == true.into();
    let Value::Map(saved) = review.child("call") else {
        return Err("what was given to resume is no review".into());
    };
    let present = match &ticket.call {
        Value::Null => None,
        Value::Map(present) => Some(present),
        other => return Err(format!("the call's fields are {}", other.kind())),
    };
    let is_replaced = |names: &Value, key: &str| match names.child(key) {
        Value::Null => present.is_some(),
        _ => has_session,
    };
    let is_to_agent = saved.get("to_agent").is_some();
    let names = review.child("session_fields");
    let mut call = Map::default();
    for (key, value) in saved.iter() {
        let is_asked_for = OWN_FIELDS.contains(&key)
            || IDS.contains(&key)
            || (is_to_agent && matches!(key, "action" | "args"));
        match value {
            Value::Map(metadata) if key == "metadata" => {
                let kept =
                    (metadata.iter()).filter(|(key, _)| !is_replaced(names.child("metadata"), key));
                let kept: Map = kept.map(|(key, it)| (key, it.clone())).collect();
                call.insert(key, Value::Map(kept));
            }
            _ if is_asked_for || !is_replaced(names, key) => call.insert(key, value.clone()),
            _ => {}
        }
    }
    for (key, value) in present.into_iter().flat_map(Map::iter) {
        let value = match (call.get(key), value) {
            (Some(Value::Map(kept)), Value::Map(own)) if key == "metadata" => {
                let mut both = own.clone();
                kept.iter()
                    .for_each(|(key, it)| both.insert(key, it.clone()));
                Value::Map(both)
            }
            _ => value.clone(),
        };
        call.insert(key, value);
    }
    ticket.call = Value::Map(call);
    Ok(())
}

/// Notes in a review which of its call's fields were the session's.
pub(super) fn note_session(review: &mut Value, ticket: &Ticket) {
    if let (Value::Map(review), Value::Map(_)) = (review, &ticket.session_fields) {
        review.insert("session_fields", ticket.session_fields.clone());
        seal(review);
    }
}
