//! The data that contexts and conditions are made of.

#[cfg(feature = "gate")]
mod build;
mod from_json;
mod map;
mod number;
pub(crate) mod survey;
mod write;

#[cfg(feature = "gate")]
pub(crate) use build::{list_of, text_or_null};
pub use map::Map;
pub use number::Number;

use crate::prelude::*;

/// A JSON value with exact numbers.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Value {
    /// Null, which rules treat as missing.
    #[default]
    Null,
    /// True or false. Neither equals a number.
    Bool(bool),
    /// A finite number.
    Number(Number),
    /// Text.
    Text(String),
    /// A list.
    List(Vec<Value>),
    /// A map.
    Map(Map),
    /// Something that is no JSON value, such as NaN, with the cause. A rule that reads it denies.
    Unreadable(Cow<'static, str>),
}

pub(crate) static NULL: Value = Value::Null;
pub(crate) static TOO_DEEP: Value = Value::unreadable(TOO_DEEP_CAUSE);
const TOO_DEEP_CAUSE: &str = "it is nested deeper than 64 levels";

/// In an envelope, a map with this one key stands for an unreadable value, and holds its cause.
const UNREADABLE_KEY: &str = "$unreadable";

impl Value {
    /// Whether this is a map, as every context must be.
    pub fn is_map(&self) -> bool {
        matches!(self, Self::Map(_))
    }

    /// The text, if this is text.
    pub fn as_text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    /// The nearest float, if this is a number.
    pub fn as_f64(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(number.as_f64()),
            _ => None,
        }
    }

    pub(crate) const fn unreadable(cause: &'static str) -> Self {
        Self::Unreadable(Cow::Borrowed(cause))
    }

    /// The number that decimal digits spell.
    pub(crate) fn integer(digits: &str) -> Self {
        match digits.parse::<i128>() {
            Ok(integer) => Self::Number(integer.into()),
            Err(_) => Self::unreadable("it holds an integer of more than 128 bits"),
        }
    }

    pub(crate) fn map<'a>(entries: impl IntoIterator<Item = (&'a str, Value)>) -> Self {
        Self::Map(entries.into_iter().collect())
    }

    /// A map's entry or a list's item, or null. All that is inside an unreadable value is unreadable.
    pub(crate) fn child(&self, key: &str) -> &Self {
        let child = match self {
            Self::Map(map) => map.get(key),
            Self::List(items) if key.bytes().all(|byte| byte.is_ascii_digit()) => {
                key.parse().ok().and_then(|index: usize| items.get(index))
            }
            Self::Unreadable(_) => Some(self),
            _ => None,
        };
        child.unwrap_or(&NULL)
    }

    /// As `child` of a map, but moves the entry out and leaves null.
    #[cfg(feature = "gate")]
    pub(crate) fn take(&mut self, key: &str) -> Self {
        let Self::Map(map) = self else {
            return self.child(key).clone();
        };
        let entry = map.iter_mut().find(|(held, _)| *held == key);
        entry.map_or(Self::Null, |(_, value)| core::mem::take(value))
    }

    /// A list's items. Anything else has none.
    #[cfg(feature = "gate")]
    pub(crate) fn items(&self) -> &[Self] {
        match self {
            Self::List(items) => items,
            _ => &[],
        }
    }

    /// The size that `limits::CONTEXT_BYTES` counts, or the part that cannot be read.
    #[inline]
    pub(crate) fn measure(&self, levels_left: usize) -> Result<usize, &Self> {
        match self {
            Self::Text(text) => Ok(text.len()),
            Self::Null | Self::Bool(_) | Self::Number(_) => Ok(0),
            Self::Unreadable(_) => Err(self),
            Self::List(_) | Self::Map(_) => self.measure_items(levels_left),
        }
    }

    fn measure_items(&self, levels_left: usize) -> Result<usize, &Self> {
        const ITEM_BYTES: usize = 8;
        let levels_left = levels_left.checked_sub(1).ok_or(&TOO_DEEP)?;
        match self {
            Self::List(items) => items.iter().try_fold(0, |sum, item| {
                Ok(sum + ITEM_BYTES + item.measure(levels_left)?)
            }),
            Self::Map(map) => map.iter().try_fold(0, |sum, (key, item)| {
                Ok(sum + ITEM_BYTES + key.len() + item.measure(levels_left)?)
            }),
            _ => Ok(0),
        }
    }

    /// The type, as messages name it.
    pub(crate) fn kind(&self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::Bool(_) => "a boolean",
            Self::Number(_) => "a number",
            Self::Text(_) => "text",
            Self::List(_) => "a list",
            Self::Map(_) => "a map",
            Self::Unreadable(_) => "unreadable",
        }
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<bool> for Value {
    fn from(flag: bool) -> Self {
        Self::Bool(flag)
    }
}

impl From<i64> for Value {
    fn from(integer: i64) -> Self {
        Self::Number(i128::from(integer).into())
    }
}

impl From<f64> for Value {
    #[inline]
    fn from(float: f64) -> Self {
        match Number::finite(float) {
            Some(number) => Self::Number(number),
            None => Self::unreadable("it holds a number that is not finite"),
        }
    }
}
