//! A cell as JSON.

use alloc::sync::Arc;

use super::{
    agent::standing::{Standing, Stored},
    cell::{Cell, Lapsed},
    clock::NEVER,
    contents::{Contents, Numbers},
};
use crate::{
    prelude::*,
    value::{Map, Value},
};

const FORMAT_VERSION: i64 = 1;

/// The format has no room for another field, so what has lapsed is stored as the note
/// `["lapsed", at, expires, totals, pairs]`. Only cells with no note have any, and no note is a list.
const LAPSED: &str = "lapsed";

impl Cell {
    pub(super) fn to_value(&self) -> Value {
        let (totals, pairs) = self.contents.to_numbers().to_values();
        let expires = Some(self.expires).filter(|&at| at != NEVER);
        let lapsed = || self.lapsed.as_deref().map(Lapsed::to_value);
        let note = self.note.as_deref().cloned().or_else(lapsed);
        let mut cell = Map::from_iter([
            ("format_version", FORMAT_VERSION.into()),
            ("expires", expires.map_or(Value::Null, Value::from)),
            ("totals", totals),
            ("pairs", pairs),
            ("note", note.unwrap_or_default()),
        ]);
        if let Some(standing) = &self.standing {
            cell.insert("standing", standing.to_value());
        }
        Value::Map(cell)
    }

    /// `None` for anything but what `to_value` of this version writes.
    pub(super) fn from_value(cell: &Value) -> Option<Self> {
        let Value::Map(fields) = cell else {
            return None;
        };
        // Read as absent, a misspelt `standing` or `note` would lift a kill.
        if fields.iter().len() != 5 + usize::from(fields.get("standing").is_some()) {
            return None;
        }
        let note = Some(fields.get("note")?).filter(|note| **note != Value::Null);
        let lapsed = note.and_then(Lapsed::from_value).map(Box::new);
        (*cell.child("format_version") == FORMAT_VERSION.into()).then_some(Self {
            contents: Contents::Stored(Numbers::from_values(
                cell.child("totals"),
                cell.child("pairs"),
            )?),
            note: note.filter(|_| lapsed.is_none()).cloned().map(Arc::new),
            standing: match cell.child("standing") {
                Value::Null => None,
                standing => Some(Standing::from_value(standing)?.into()),
            },
            expires: match fields.get("expires")? {
                Value::Null => NEVER,
                expires => i64::from_value(expires)?,
            },
            lapsed,
        })
    }
}

impl Stored for Lapsed {
    fn to_value(&self) -> Value {
        let (totals, pairs) = self.numbers.to_values();
        Value::List(vec![
            LAPSED.into(),
            self.at.into(),
            self.expires.into(),
            totals,
            pairs,
        ])
    }

    fn from_value(note: &Value) -> Option<Self> {
        let [tag, at, expires, totals, pairs] = note.items() else {
            return None;
        };
        (tag.as_text() == Some(LAPSED)).then_some(Self {
            at: i64::from_value(at)?,
            expires: i64::from_value(expires)?,
            numbers: Numbers::from_values(totals, pairs)?,
        })
    }
}

impl Numbers {
    fn to_values(&self) -> (Value, Value) {
        let pair = |pair: &[f64; 2]| Value::List(pair.map(Value::from).into());
        (
            pair(&self.totals),
            Value::List(self.pairs.iter().map(pair).collect()),
        )
    }

    fn from_values(totals: &Value, pairs: &Value) -> Option<Self> {
        let pair = |pair: &Value| Some([pair.child("0").as_f64()?, pair.child("1").as_f64()?]);
        let Value::List(pairs) = pairs else {
            return None;
        };
        Some(Self {
            totals: pair(totals)?,
            pairs: pairs.iter().map(pair).collect::<Option<_>>()?,
        })
    }
}
