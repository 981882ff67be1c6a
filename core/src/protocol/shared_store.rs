//! The store of one request: the gate's own, or the entries that the host fetched from its.

use super::{
    Gated,
    request::{Failure, Request, Response},
};
use crate::{
    gate::{Store, Write, life::Life},
    prelude::*,
    value::Value,
};

impl Gated {
    /// Runs `work` on the store, or with why there is none. With a shared store, the response has
    /// the writes, or else every key to fetch.
    pub(super) fn with_store(
        &mut self,
        request: &mut Request,
        unix_ms: i64,
        work: impl FnOnce(&mut Life, &mut Store, Option<&str>) -> Response,
    ) -> Response {
        if !self.life.options.shared_store {
            return work(&mut self.life, &mut self.store, None);
        }
        let mut error = request.optional_text("store_error")?;
        let (mut store, mut known) = (Store::unfetched(), Vec::new());
        if let (Some(entries), None) = (request.map("entries")?, &error) {
            match fetched(entries.0, &mut known) {
                Ok(fetched) => store = fetched,
                Err(why) => error = Some(why),
            }
        }
        let mut response =
            work(&mut self.life, &mut store, error.as_deref()).unwrap_or_else(Failure::into_fields);
        let writes = match response.get("fetch") {
            Some(Value::List(more)) => {
                known.extend_from_slice(more);
                response.insert("fetch", Value::List(known));
                Vec::new()
            }
            _ => store.writes(),
        };
        let writes = writes.into_iter().map(|it| write(it, unix_ms));
        response.insert("writes", Value::List(writes.collect()));
        Ok(response)
    }
}

fn fetched(entries: Value, keys: &mut Vec<Value>) -> Result<Store, String> {
    let Value::Map(entries) = entries else {
        return Err("the store gave no entries".into());
    };
    let entry = |(key, value): (String, Value)| {
        keys.push(key.as_str().into());
        match value {
            Value::Null => Ok((key, None)),
            Value::Text(text) => Ok((key, Some(text))),
            _ => Err("the store must give text or null for each key"),
        }
    };
    let entries = entries.into_entries().into_iter().map(entry);
    Store::fetched(entries.collect::<Result<_, _>>()?)
}

fn write(write: Write, unix_ms: i64) -> Value {
    let time = |ms: Option<i64>| ms.map_or(Value::Null, Value::from);
    let ttl_ms = write.expires_ms.map(|ms| ms.saturating_sub(unix_ms).max(1));
    Value::map([
        ("expires_ms", time(write.expires_ms)),
        ("key", write.key.into()),
        ("ttl_ms", time(ttl_ms)),
        ("value", write.value.map_or(Value::Null, Value::from)),
    ])
}
