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

/// Whether a number is text or octal to PyYAML, or is spelt like an id, a hash or a phone number.
#[cfg(feature = "yaml")]
pub(crate) fn is_doubtful_number(word: &str) -> bool {
    const HASH_DIGITS: usize = 8;
    let unsigned = word.strip_prefix('-').unwrap_or(word);
    match unsigned.as_bytes() {
        [b'+', ..] | [b'0', b'o', ..] => true,
        [b'0', b'x', digits @ ..] => digits.len() >= HASH_DIGITS,
        [b'0', b'0'..=b'9' | b'_', ..] => true,
        [b'.', ..] if unsigned != word => true,
        // PyYAML takes an exponent only with a point before it and a sign in it.
        _ => unsigned
            .split_once(['e', 'E'])
            .is_some_and(|(mantissa, exponent)| {
                !(mantissa.contains('.') && exponent.starts_with(['+', '-']))
            }),
    }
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
