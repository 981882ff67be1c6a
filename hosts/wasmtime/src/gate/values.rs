//! Reads a caller's value as the component wrote it back, with nothing lost on the way.

use serde_json::{Value, value::RawValue};

/// Where the component could not read a part, that of `own` stands.
pub fn read(written: Option<&RawValue>, own: &Value) -> Result<Option<Value>, String> {
    let Some(json) = written.map(RawValue::get) else {
        return Ok(None);
    };
    let mut value = serde_json::from_str(json).map_err(|it| it.to_string())?;
    restore(&mut value, Some(own))?;
    Ok(Some(value))
}

fn restore(value: &mut Value, own: Option<&Value>) -> Result<(), String> {
    match value {
        Value::Object(map) => match map.get("$unreadable").and_then(Value::as_str) {
            Some(why) if map.len() == 1 => {
                let lost = || format!("a part of it cannot be handed on: {why}");
                *value = own.ok_or_else(lost)?.clone();
                Ok(())
            }
            _ => (map.iter_mut())
                .try_for_each(|(key, it)| restore(it, own.and_then(|own| own.get(key)))),
        },
        Value::Array(list) => (list.iter_mut().enumerate())
            .try_for_each(|(at, it)| restore(it, own.and_then(|own| own.get(at)))),
        _ => Ok(()),
    }
}
