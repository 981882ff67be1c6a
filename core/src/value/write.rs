//! Values as text.

use serde::{Serialize, Serializer};

use super::{UNREADABLE_KEY, Value};
use crate::prelude::*;

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Json,
    Envelope,
    Unescaped,
}

impl Value {
    /// Compact JSON with sorted keys.
    pub fn to_json(&self) -> String {
        let mut json = String::new();
        self.write(&mut json, Form::Json);
        json
    }

    /// Like [`Value::to_json`], but [`Value::from_envelope`] gets the unreadable parts back.
    #[cfg(feature = "gate")]
    pub(crate) fn to_envelope(&self) -> String {
        let mut json = String::new();
        self.write(&mut json, Form::Envelope);
        json
    }

    /// What `matches` searches: text as it is, and anything else as compact JSON
    /// whose strings are not escaped, so that `\s` finds a tab inside an argument.
    pub(crate) fn text_form(&self) -> Cow<'_, str> {
        if let Self::Text(text) = self {
            return text.into();
        }
        let mut text = String::new();
        self.write(&mut text, Form::Unescaped);
        text.into()
    }

    fn write(&self, out: &mut String, form: Form) {
        let quoted = |out: &mut String, text: &str| {
            out.push('"');
            match form {
                Form::Unescaped => out.push_str(text),
                Form::Json | Form::Envelope => escaped(out, text),
            }
            out.push('"');
        };
        match self {
            Self::Unreadable(cause) if form == Form::Envelope => {
                out.push('{');
                quoted(out, UNREADABLE_KEY);
                out.push(':');
                quoted(out, cause);
                out.push('}');
            }
            Self::Null | Self::Unreadable(_) => out.push_str("null"),
            Self::Bool(flag) => out.push_str(if *flag { "true" } else { "false" }),
            Self::Number(number) => number.write(out),
            Self::Text(text) => quoted(out, text),
            Self::List(items) => {
                out.push('[');
                for (index, item) in items.iter().enumerate() {
                    if index > 0 {
                        out.push(',');
                    }
                    item.write(out, form);
                }
                out.push(']');
            }
            Self::Map(map) => {
                out.push('{');
                for (index, (key, item)) in map.iter().enumerate() {
                    if index > 0 {
                        out.push(',');
                    }
                    quoted(out, key);
                    out.push(':');
                    item.write(out, form);
                }
                out.push('}');
            }
        }
    }
}

/// The result is also valid between YAML's double quotes.
fn escaped(out: &mut String, mut text: &str) {
    // In UTF-8, the control characters past ASCII start with 0xc2.
    let is_suspect = |byte| matches!(byte, ..b' ' | b'"' | b'\\' | 0x7f | 0xc2);
    loop {
        let (plain, rest) = text.split_at(text.bytes().position(is_suspect).unwrap_or(text.len()));
        out.push_str(plain);
        let mut rest = rest.chars();
        match rest.next() {
            None => return,
            Some('"') => out.push_str("\\\""),
            Some('\\') => out.push_str("\\\\"),
            Some('\n') => out.push_str("\\n"),
            Some('\t') => out.push_str("\\t"),
            Some(c) if c.is_control() => {
                out.push_str("\\u00");
                for digit in [u32::from(c) >> 4, u32::from(c) & 0xf] {
                    out.push(char::from_digit(digit, 16).unwrap_or('0'));
                }
            }
            Some(c) => out.push(c),
        }
        text = rest.as_str();
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null | Self::Unreadable(_) => serializer.serialize_unit(),
            Self::Bool(flag) => serializer.serialize_bool(*flag),
            Self::Number(number) => number.serialize(serializer),
            Self::Text(text) => serializer.serialize_str(text),
            Self::List(items) => serializer.collect_seq(items),
            Self::Map(map) => serializer.collect_map(map.iter()),
        }
    }
}
