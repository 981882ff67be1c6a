//! What a script puts around a host: clocks, a store, a sink and a core that may trap.

use std::collections::BTreeMap;

use gatelatch_core::protocol::Endpoint;
use serde_json::{Value, json};

use super::{items, text};

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Mode {
    #[default]
    Ok,
    Fail,
    Hang,
}

#[derive(Default)]
pub struct World {
    pub unix_ms: i64,
    pub steady_ms: i64,
    pub sink: Mode,
    pub store: Mode,
    pub traps_next: bool,
    pub notes: Vec<Value>,
    instance: Endpoint,
    /// Each entry's text, and when it is dropped.
    entries: BTreeMap<String, (Value, Option<i64>)>,
}

impl World {
    pub fn at(unix_ms: i64) -> Self {
        Self {
            unix_ms,
            ..Self::default()
        }
    }

    pub fn pass(&mut self, ms: i64) {
        self.unix_ms += ms;
        self.steady_ms += ms;
    }

    /// `None` is a trap, after which the instance is a new one.
    pub fn send(&mut self, request: &Value) -> Option<Value> {
        if std::mem::take(&mut self.traps_next) {
            self.instance = Endpoint::default();
            return None;
        }
        let response = self.instance.send(&request.to_string());
        Some(serde_json::from_str(&response).expect("the core answers in JSON"))
    }

    pub fn read(&self, keys: &Value) -> Value {
        let entry = |key: &Value| {
            let is_kept = |it: &&(Value, Option<i64>)| it.1.is_none_or(|end| self.steady_ms < end);
            let kept = self.entries.get(text(key)).filter(is_kept);
            (text(key).to_owned(), json!(kept.map(|it| &it.0)))
        };
        Value::Object(items(keys).iter().map(entry).collect())
    }

    pub fn save(&mut self, writes: &Value) {
        for write in items(writes) {
            let end = write["ttl_ms"].as_i64().map(|ms| self.steady_ms + ms);
            let entry = (write["value"].clone(), end);
            self.entries.insert(text(&write["key"]).into(), entry);
        }
    }
}
