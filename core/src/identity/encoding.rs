//! The exact bytes that are hashed and signed.

use core::fmt::Write;

use crate::{digest::hex, prelude::*, value::Value};

pub(crate) fn is_hex(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|it| it.is_ascii_hexdigit())
}

/// A version 4 UUID.
pub(crate) fn uuid(mut bytes: [u8; 16]) -> String {
    (bytes[6], bytes[8]) = (bytes[6] & 0x0f | 0x40, bytes[8] & 0x3f | 0x80);
    let groups = [0..4, 4..6, 6..8, 8..10, 10..16].map(|group| hex(&bytes[group]));
    groups.join("-")
}

/// As Python's `json.dumps(value, sort_keys=True)` writes it, with `space` after `,` and `:`.
pub(crate) fn sorted_json(value: &Value, space: &str) -> String {
    let comma = format!(",{space}");
    match value {
        Value::Text(text) => ascii_json(text),
        Value::List(items) => {
            let items: Vec<_> = items.iter().map(|it| sorted_json(it, space)).collect();
            format!("[{}]", items.join(&comma))
        }
        Value::Map(map) => {
            let entry =
                |(key, it)| format!("{}:{space}{}", ascii_json(key), sorted_json(it, space));
            let entries: Vec<_> = map.iter().map(entry).collect();
            format!("{{{}}}", entries.join(&comma))
        }
        scalar => scalar.to_json(),
    }
}

fn ascii_json(text: &str) -> String {
    const SHORT: [(u8, char); 7] = [
        (b'"', '"'),
        (b'\\', '\\'),
        (8, 'b'),
        (9, 't'),
        (10, 'n'),
        (12, 'f'),
        (13, 'r'),
    ];
    let mut json = String::from('"');
    for unit in text.encode_utf16() {
        match SHORT.iter().find(|(byte, _)| u16::from(*byte) == unit) {
            Some(&(_, letter)) => json.extend(['\\', letter]),
            None if (0x20..0x7f).contains(&unit) => json.push(char::from(unit as u8)),
            None => _ = write!(json, "\\u{unit:04x}"),
        }
    }
    json + "\""
}
