//! Values as text.

use core::fmt::Write;

use serde::{Serialize, Serializer};

use super::Value;
use crate::prelude::*;

impl Value {
    /// Compact JSON with sorted keys.
    pub fn to_json(&self) -> String {
        let mut json = String::new();
        self.write(&mut json, escaped);
        json
    }

    /// What `matches` searches: text as it is, and anything else as compact JSON
    /// whose strings are not escaped, so that `\s` finds a tab inside an argument.
    pub(crate) fn text_form(&self) -> Cow<'_, str> {
        if let Self::Text(text) = self {
            return text.into();
        }
        let mut text = String::new();
        self.write(&mut text, String::push_str);
        text.into()
    }

    fn write(&self, out: &mut String, push_text: fn(&mut String, &str)) {
        let quoted = |out: &mut String, text: &str| {
            out.push('"');
            push_text(out, text);
            out.push('"');
        };
        match self {
            Self::Null | Self::Unreadable(_) => out.push_str("null"),
            Self::Bool(flag) => out.push_str(if *flag { "true" } else { "false" }),
            Self::Number(number) => _ = write!(out, "{number}"),
            Self::Text(text) => quoted(out, text),
            Self::List(items) => {
                out.push('[');
                for (index, item) in items.iter().enumerate() {
                    out.push_str(if index > 0 { "," } else { "" });
                    item.write(out, push_text);
                }
                out.push(']');
            }
            Self::Map(map) => {
                out.push('{');
                for (index, (key, item)) in map.iter().enumerate() {
                    out.push_str(if index > 0 { "," } else { "" });
                    quoted(out, key);
                    out.push(':');
                    item.write(out, push_text);
                }
                out.push('}');
            }
        }
    }
}

/// The result is also valid between YAML's double quotes.
fn escaped(out: &mut String, text: &str) {
    for c in text.chars() {
        match c {
            '"' | '\\' => out.extend(['\\', c]),
            '\n' => out.push_str("\\n"),
            '\t' => out.push_str("\\t"),
            c if c.is_control() => _ = write!(out, "\\u{:04x}", u32::from(c)),
            c => out.push(c),
        }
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
