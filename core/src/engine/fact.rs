//! The values that one context gives its fields.

use core::cmp::Ordering;

use super::fields::Fields;
use crate::{
    limits,
    prelude::*,
    value::{NULL, Value},
};

/// A field's value. Text stays where the host put it, so the usual call copies nothing.
#[derive(Clone, Copy)]
pub(crate) enum Fact<'a> {
    Text(&'a str),
    /// Never text. Null when the field is missing.
    Other(&'a Value),
}

impl<'a> From<&'a Value> for Fact<'a> {
    #[inline]
    fn from(value: &'a Value) -> Self {
        match value {
            Value::Text(text) => Self::Text(text),
            other => Self::Other(other),
        }
    }
}

impl Fact<'_> {
    pub const MISSING: Fact<'static> = Fact::Other(&NULL);

    #[inline]
    pub fn is_missing(self) -> bool {
        matches!(self, Self::Other(Value::Null))
    }

    pub fn kind(self) -> &'static str {
        match self {
            Self::Text(_) => "text",
            Self::Other(value) => value.kind(),
        }
    }

    /// Whether a sorted list has this value.
    #[inline]
    pub fn is_among(self, values: &[Value]) -> bool {
        let order = |known: &Value| -> Ordering {
            match (known, self) {
                (Value::Text(known), Self::Text(text)) => known.as_str().cmp(text),
                (known, Self::Text(_)) => known.cmp(&Value::Text(String::new())),
                (known, Self::Other(value)) => known.cmp(value),
            }
        };
        values.binary_search_by(order).is_ok()
    }
}

/// One fact for each field, checked against the limits.
pub(super) struct Facts<'a> {
    fields: &'a Fields,
    by_field: &'a [Fact<'a>],
    pub has_unreadable: bool,
}

pub(crate) const TOO_LARGE: &str = "the fields that rules read hold more than 16 MiB";

impl<'a> Facts<'a> {
    /// A value with an unreadable part is replaced by that part. `None` if they are too large.
    #[inline]
    pub fn new(fields: &'a Fields, by_field: &'a mut [Fact<'_>]) -> Option<Self> {
        let (mut bytes, mut has_unreadable) = (0, false);
        for (fact, place) in by_field.iter_mut().zip(&fields.places) {
            let measured = match *fact {
                Fact::Text(text) => Ok(text.len()),
                Fact::Other(value) => value.measure(place.levels_left),
            };
            match measured {
                Ok(size) if place.is_inner && size <= limits::CONTEXT_BYTES => {}
                Ok(size) => bytes = size.saturating_add(bytes),
                Err(fault) => (*fact, has_unreadable) = (Fact::Other(fault), true),
            }
        }
        (bytes <= limits::CONTEXT_BYTES).then_some(Self {
            fields,
            by_field,
            has_unreadable,
        })
    }

    pub fn name(&self, field: usize) -> String {
        self.fields.reads[field].keys.join(".")
    }

    #[inline]
    pub fn get(&self, field: usize) -> Fact<'a> {
        self.by_field[field]
    }
}
