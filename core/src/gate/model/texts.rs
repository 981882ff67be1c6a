//! Finds text inside values, and writes numbers and names for reasons.

use crate::{limits, prelude::*, text::escape_controls, value::Value};

/// Fails unless all of a value can be read. What passes is safe to walk by recursion.
pub(crate) fn check_readable(what: &str, value: &Value) -> Result<(), String> {
    match value.measure(limits::DEPTH) {
        // An item counts as eight bytes, and is at most a key and a list or map.
        Ok(size) if size > 4 * limits::SCANNED_PARTS && parts(value) > limits::SCANNED_PARTS => {
            Err(format!(
                "{what} cannot be read: it has over 500,000 lists, maps and keys"
            ))
        }
        Ok(size) if size <= limits::CONTEXT_BYTES => Ok(()),
        Err(Value::Unreadable(cause)) => Err(format!("{what} cannot be read: {cause}")),
        _ => Err(format!("{what} cannot be read: it is over 16 MiB")),
    }
}

fn parts(value: &Value) -> usize {
    match value {
        Value::List(items) => 1 + items.iter().map(parts).sum::<usize>(),
        Value::Map(map) => 1 + map.iter().map(|(_, it)| 1 + parts(it)).sum::<usize>(),
        _ => 0,
    }
}

pub(crate) type Test<'a> = dyn FnMut(&str) -> Result<bool, String> + 'a;

/// Whether a key or a scalar passes the test, at any depth.
pub(crate) fn any_text(value: &Value, test: &mut Test<'_>) -> Result<bool, String> {
    any_text_with(value, test, &mut String::new())
}

fn any_text_with(value: &Value, test: &mut Test<'_>, digits: &mut String) -> Result<bool, String> {
    match value {
        Value::Null => return Ok(false),
        Value::List(items) => {
            for item in items {
                if any_text_with(item, test, digits)? {
                    return Ok(true);
                }
            }
        }
        Value::Map(map) => {
            for (key, item) in map.iter() {
                if test(key)? || any_text_with(item, test, digits)? {
                    return Ok(true);
                }
            }
        }
        Value::Number(number) => {
            digits.clear();
            number.write(digits);
            return test(digits);
        }
        scalar => return test(&scalar.text_form()),
    }
    Ok(false)
}

/// The length as Java and JavaScript count it.
pub(crate) fn utf16_length(text: &str) -> usize {
    text.chars().map(char::len_utf16).sum()
}

/// At most 200 characters, and `…` if there were more.
pub(crate) fn preview(text: &str) -> String {
    match text.char_indices().nth(200) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into(),
    }
}

/// A caller's text inside a reason.
pub(crate) fn shown(text: &str) -> String {
    escape_controls(&preview(text))
}

pub(crate) fn number(value: f64) -> String {
    Value::from(value).text_form().into()
}

/// With a point always, as the reasons of chain policies have it: `3.0`.
pub(crate) fn decimal(value: f64) -> String {
    let text = number(value);
    match text.contains(['.', 'e']) {
        true => text,
        false => text + ".0",
    }
}

/// With this many decimals. The standard formatter would add 15 KB to the wasm.
pub(crate) fn fixed(value: f64, places: u32) -> String {
    let scale = 10_u64.pow(places);
    let units = libm::round(value.abs() * scale as f64) as u64;
    let (sign, width) = (if value < 0.0 { "-" } else { "" }, places as usize);
    format!("{sign}{}.{:0width$}", units / scale, units % scale)
}
