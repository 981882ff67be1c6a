//! The type of an unquoted scalar: YAML 1.2's rules, of which JSON's are a part.

use crate::{prelude::*, value::Value};

pub(crate) fn is_null(word: &str) -> bool {
    matches!(word, "" | "~" | "null" | "Null" | "NULL")
}

pub(crate) fn resolve(word: &str) -> Value {
    match word {
        word if is_null(word) => Value::Null,
        "true" | "True" | "TRUE" => Value::Bool(true),
        "false" | "False" | "FALSE" => Value::Bool(false),
        word => number(word).unwrap_or_else(|| word.into()),
    }
}

/// The words that are booleans to YAML 1.1, and so to PyYAML, but text here.
pub(crate) fn old_boolean(word: &str) -> Option<bool> {
    match word {
        "yes" | "Yes" | "YES" | "on" | "On" | "ON" => Some(true),
        "no" | "No" | "NO" | "off" | "Off" | "OFF" => Some(false),
        _ => None,
    }
}

/// Whether this is an integer such as `0755`, which is octal to YAML 1.1 and decimal here.
pub(crate) fn has_leading_zero(word: &str) -> bool {
    let digits = word.strip_prefix(['-', '+']).unwrap_or(word);
    digits.len() > 1 && digits.starts_with('0') && digits.bytes().all(|b| b.is_ascii_digit())
}

pub(crate) fn number(word: &str) -> Option<Value> {
    let unsigned = word.strip_prefix(['-', '+']).unwrap_or(word);
    match unsigned.as_bytes() {
        b".inf" | b".Inf" | b".INF" | b".nan" | b".NaN" | b".NAN" => Some(f64::NAN.into()),
        [b'0', b'x', ..] => radix(word, "0x", 16),
        [b'0', b'o', ..] => radix(word, "0o", 8),
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => {
            // Policies written for PyYAML group digits: `1_000_000`.
            let plain: Cow<str> = match word.contains('_') {
                true => word.replace('_', "").into(),
                false => word.into(),
            };
            if unsigned.bytes().all(|b| b.is_ascii_digit() || b == b'_') {
                Some(Value::integer(&plain))
            } else {
                plain.parse::<f64>().ok().map(Value::from)
            }
        }
        _ => None,
    }
}

/// Digits past 128 bits stay text: they are an address or a hash, not an amount.
fn radix(word: &str, prefix: &str, radix: u32) -> Option<Value> {
    let (sign, digits) = word.split_once(prefix)?;
    let magnitude = i128::from_str_radix(digits, radix).ok()?;
    let sign = if sign == "-" { -1 } else { 1 };
    (!digits.starts_with(['-', '+'])).then(|| Value::Number((sign * magnitude).into()))
}
