//! Writes documents as YAML. This is the one module that uses `serde_yaml`.

use serde::{Serialize, Serializer, ser::SerializeMap};

use super::{
    Parsed,
    write::{Outline, Unstated},
};
use crate::{prelude::*, syntax::scalar, value::Value};

/// `serde_yaml` cannot be told to quote a text, but it always quotes and escapes
/// a control character. So text that needs quotes gets this prefix, which is then
/// removed from the output. Text that could be mistaken for the prefix gets it too.
const FORCE_QUOTES: &str = "\u{1}";
const FORCED_QUOTES: &str = "\"\\x01";

impl Parsed {
    /// YAML that loads to the same documents. Comments and anchors are not kept.
    pub fn to_yaml(&self) -> Result<String, String> {
        let documents = self.documents.iter().map(|document| {
            serde_yaml::to_string(&document.outline(Unstated::Omit)).map_err(|e| e.to_string())
        });
        let yaml = documents.collect::<Result<Vec<_>, _>>()?.join("---\n");
        let mut clean = String::with_capacity(yaml.len());
        for piece in yaml.split_inclusive(FORCED_QUOTES) {
            match piece.strip_suffix(FORCED_QUOTES) {
                // After a backslash, the quote is inside a text and does not open one.
                Some(before) if !before.ends_with('\\') => clean.extend([before, "\""]),
                _ => clean.push_str(piece),
            }
        }
        Ok(clean)
    }
}

impl Serialize for Outline<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Leaf(value) => Data(value).serialize(serializer),
            Self::List(items) => serializer.collect_seq(items),
            Self::Map(entries) => {
                serializer.collect_map(entries.iter().map(|(key, value)| (protect(key), value)))
            }
        }
    }
}

struct Data<'a>(&'a Value);

impl Serialize for Data<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Value::Text(text) => serializer.serialize_str(&protect(text)),
            Value::List(items) => serializer.collect_seq(items.iter().map(Data)),
            Value::Map(map) => {
                let mut entries = serializer.serialize_map(Some(map.iter().len()))?;
                for (key, value) in map.iter() {
                    entries.serialize_entry(&protect(key), &Data(value))?;
                }
                entries.end()
            }
            value => value.serialize(serializer),
        }
    }
}

/// Marks text that some YAML reader would take for something else if it were bare.
fn protect(text: &str) -> Cow<'_, str> {
    let is_risky = !matches!(scalar::resolve(text), Value::Text(_))
        || scalar::old_boolean(text).is_some()
        || text == "<<"
        || text.starts_with(FORCE_QUOTES)
        || text.contains(FORCED_QUOTES)
        || text.contains(['\n', '\u{85}', '\u{2028}', '\u{2029}']);
    match is_risky {
        true => format!("{FORCE_QUOTES}{text}").into(),
        false => text.into(),
    }
}
