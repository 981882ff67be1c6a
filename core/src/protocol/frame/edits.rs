//! A rewrite as the edits that make it, so that the host's own values stand in the rest.

use super::{Advanced, CALL, Frame, RESULT, is_null};
use crate::{
    gate::life::Effect,
    prelude::*,
    value::{Map, NULL, Value, list_of},
    wire,
};

/// `[path, value]` for each part that differs from what the frame brought.
#[derive(Default)]
pub(super) struct Edits {
    pub call: Option<Vec<Value>>,
    pub borrowed: Vec<Vec<String>>,
    result: Option<Vec<Value>>,
}

impl Edits {
    pub fn of(advanced: &Advanced<'_>, input: &[u8]) -> Self {
        let (mut call, mut result) = (None, None);
        for effect in &advanced.effects {
            match effect {
                Effect::Run {
                    is_changed: true, ..
                } if advanced.owns_call || advanced.wants_fields => {
                    call = Some(&advanced.ticket.call)
                }
                Effect::Finish(it) => (call, result) = (it.call.as_ref(), it.result.as_ref()),
                _ => {}
            }
        }
        let mut edits = Self::default();
        if call.is_some() || result.is_some() {
            // The first reading became the ticket. A frame that cannot be read was never allowed.
            let mut given = Frame::default();
            _ = wire::decode_over(&mut given, input);
            edits.call = call.map(|new| edits.between(&given[CALL], new, advanced.session));
            edits.result = result.map(|new| edits.between(&given[RESULT], new, &NULL));
        }
        edits
    }

    fn between(&mut self, old: &Value, new: &Value, session: &Value) -> Vec<Value> {
        let mut edits = Vec::new();
        self.compare([old, new, session], &mut Vec::new(), &mut edits);
        edits
    }

    fn compare(
        &mut self,
        [old, new, session]: [&Value; 3],
        path: &mut Vec<String>,
        edits: &mut Vec<Value>,
    ) {
        if old == new {
            return;
        } else if new == session && !is_null(new) && !path.is_empty() {
            return self.borrowed.push(path.clone());
        }
        let parts: Vec<(Cow<'_, str>, &Value)> = match (old, new) {
            (Value::List(old), Value::List(new)) if old.len() == new.len() => {
                let item = |(at, item): (usize, _)| (at.to_string().into(), item);
                new.iter().enumerate().map(item).collect()
            }
            (Value::Map(old), Value::Map(new)) if old.iter().all(|it| new.get(it.0).is_some()) => {
                new.iter().map(|(key, item)| (key.into(), item)).collect()
            }
            _ => return edits.push(Value::List(vec![list_of(&*path), new.clone()])),
        };
        // Below these, a session's field is taken whole or not at all.
        let is_merged = path.is_empty() || *path == ["metadata"];
        let session = if is_merged { session } else { &NULL };
        for (key, new) in parts {
            let values = [old.child(&key), new, session.child(&key)];
            path.push(key.into());
            self.compare(values, path, edits);
            path.pop();
        }
    }

    pub fn is_only_borrowing(&self) -> bool {
        self.result.is_none() && self.call.as_ref().is_none_or(Vec::is_empty)
    }

    pub fn add_to(self, step: &mut Map) {
        let borrowed =
            (!self.borrowed.is_empty()).then(|| self.borrowed.iter().map(list_of).collect());
        for (key, list) in [
            ("borrowed", borrowed),
            ("call_edits", self.call),
            ("result_edits", self.result),
        ] {
            if let Some(list) = list {
                step.insert(key, Value::List(list));
            }
        }
    }
}
