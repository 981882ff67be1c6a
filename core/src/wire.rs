//! The quick way in, for a binding that is built together with this crate.
//!
//! The host sends one value for each of [`Engine::reads`], and gets back the number
//! of a decision that was built at load. A value is a tag byte and what the tag
//! says, little-endian and unaligned.

use alloc::collections::BTreeMap;

use crate::{
    engine::{
        Engine, RealPath,
        fields::{TOO_LARGE, Values},
    },
    limits,
    prelude::*,
    text::escape_controls,
    value::Value,
};

mod tag {
    pub const MISSING: u8 = 0;
    pub const FALSE: u8 = 1;
    pub const TRUE: u8 = 2;
    /// An `f64`.
    pub const NUMBER: u8 = 3;
    /// A `u32` length, then UTF-8.
    pub const TEXT: u8 = 4;
    /// Decimal digits, as text.
    pub const INTEGER: u8 = 5;
    /// Values, then `END`.
    pub const LIST: u8 = 6;
    /// A `TEXT` and a value for each entry, then `END`.
    pub const MAP: u8 = 7;
    pub const END: u8 = 8;
    /// The cause, as text.
    pub const UNREADABLE: u8 = 9;
    /// The host gave up, and the input may stop here.
    pub const TOO_LARGE: u8 = 10;
}

/// A buffer that grew past this is given back after the evaluation.
const KEPT_BYTES: usize = 256 << 10;

/// Like [`Step`](crate::Step), but with nothing built for an ordinary decision.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Progress {
    /// See [`Engine::decision`].
    Decided(u32),
    /// An error deny, with its cause.
    Failed(String),
    ResolvePath(String),
    AskBackend(usize),
}

impl From<String> for Progress {
    #[cold]
    fn from(cause: String) -> Self {
        Self::Failed(escape_controls(&cause))
    }
}

impl Engine {
    /// The keys that lead to each value that the host must send.
    #[doc(hidden)]
    pub fn reads(&self) -> &[Vec<String>] {
        self.fields.reads()
    }

    #[doc(hidden)]
    pub fn begin_wire(&mut self, input: &[u8], real_path: RealPath<'_>) -> Progress {
        let mut values = core::mem::take(&mut self.decoded);
        values.resize(self.reads().len(), Value::Null);
        let mut reader = Reader(input);
        let progress = match values
            .iter_mut()
            .try_for_each(|value| reader.read_into(value))
        {
            Ok(()) if reader.0.is_empty() => self.run(Values::Owned(&values), real_path),
            Ok(()) => Progress::Failed(GARBLED.into()),
            Err(cause) => Progress::Failed(cause.into()),
        };
        if input.len() <= KEPT_BYTES {
            self.decoded = values;
        }
        progress
    }
}

const GARBLED: &str = "the host sent a garbled context";

type Read<T> = Result<T, &'static str>;

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    /// Text goes into the buffer that is already there, so the usual call allocates nothing.
    #[inline]
    fn read_into(&mut self, value: &mut Value) -> Read<()> {
        match (self.bytes()?, value) {
            ([tag::TEXT], Value::Text(buffer)) => {
                buffer.clear();
                buffer.push_str(self.text()?);
            }
            ([tag::MISSING], Value::Null) => {}
            ([tag], value) => *value = self.value(tag, limits::DEPTH + 1)?,
        }
        Ok(())
    }

    fn value(&mut self, tag: u8, levels_left: usize) -> Read<Value> {
        Ok(match tag {
            tag::MISSING => Value::Null,
            tag::FALSE | tag::TRUE => Value::Bool(tag == tag::TRUE),
            tag::NUMBER => f64::from_le_bytes(self.bytes()?).into(),
            tag::TEXT => self.text()?.into(),
            tag::INTEGER => Value::integer(self.text()?),
            tag::LIST if levels_left > 0 => {
                let mut items = Vec::new();
                while let Some(item) = self.item(levels_left - 1)? {
                    items.push(item);
                }
                Value::List(items)
            }
            tag::MAP if levels_left > 0 => {
                let mut map = BTreeMap::new();
                while let Some(key) = self.item(0)? {
                    let (Value::Text(key), Some(item)) = (key, self.item(levels_left - 1)?) else {
                        return Err(GARBLED);
                    };
                    Value::insert_once(&mut map, key, item);
                }
                Value::Map(map)
            }
            tag::UNREADABLE => Value::Unreadable(self.text()?.to_owned().into()),
            tag::TOO_LARGE => return Err(TOO_LARGE),
            _ => return Err(GARBLED),
        })
    }

    fn item(&mut self, levels_left: usize) -> Read<Option<Value>> {
        match self.bytes()? {
            [tag::END] => Ok(None),
            [tag] => self.value(tag, levels_left).map(Some),
        }
    }

    #[inline]
    fn bytes<const N: usize>(&mut self) -> Read<[u8; N]> {
        let (bytes, rest) = self.0.split_first_chunk().ok_or(GARBLED)?;
        self.0 = rest;
        Ok(*bytes)
    }

    #[inline]
    fn text(&mut self) -> Read<&'a str> {
        let length = u32::from_le_bytes(self.bytes()?) as usize;
        let (text, rest) = self.0.split_at_checked(length).ok_or(GARBLED)?;
        self.0 = rest;
        str::from_utf8(text).map_err(|_| GARBLED)
    }
}
