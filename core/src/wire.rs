//! The quick way in, for a binding that is built together with this crate.
//!
//! The host sends one value for each of [`Engine::reads`], and gets back the number
//! of a decision that was built at load. A value is a tag byte and what the tag
//! says, little-endian and unaligned.

pub use crate::engine::{Progress, Read};
use crate::{
    engine::{
        Buffers, Engine, RealPath,
        fact::{Fact, TOO_LARGE},
    },
    limits,
    prelude::*,
    value::{
        Map, Value,
        survey::{Size, Survey},
    },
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

impl Engine {
    #[doc(hidden)]
    pub fn reads(&self) -> &[Read] {
        &self.fields.reads
    }

    #[doc(hidden)]
    pub fn begin_wire(&mut self, input: &[u8], real_path: RealPath<'_>) -> Progress {
        let Buffers { mut values, facts } = core::mem::take(&mut self.wire_buffers);
        if values.is_empty() {
            values.resize(self.reads().len(), Value::Null);
        }
        let mut facts = recycle(facts);
        let mut reader = Reader::new(input);
        let read: Decoded<()> = values.iter_mut().try_for_each(|place| {
            facts.push(reader.fact(place)?);
            Ok(())
        });
        let progress = match read {
            Ok(()) if reader.rest.is_empty() => self.run(&mut facts, real_path),
            Ok(()) => Progress::Failed(GARBLED.into()),
            Err(cause) => Progress::Failed(cause.into()),
        };
        let facts = recycle(facts);
        if reader.has_allocated {
            values.clear();
        }
        self.wire_buffers = Buffers { values, facts };
        progress
    }
}

/// Reads whole values over those of the last request. Most have its shape, and then reuse its memory.
pub fn decode_over(values: &mut [Value], input: &[u8]) -> Result<(), &'static str> {
    // An item takes at least a byte.
    let is_large = input.len() > limits::VALUES;
    let input = match is_large {
        true => within_limits(input, values.len())?,
        false => input.into(),
    };
    let mut reader = Reader::new(&input);
    for value in values {
        match is_large {
            true => *value = reader.item(REQUEST_LEVELS)?.ok_or(GARBLED)?,
            false => reader.overwrite(value, REQUEST_LEVELS)?,
        }
    }
    reader.rest.is_empty().then_some(()).ok_or(GARBLED)
}

const REQUEST_LEVELS: usize = limits::DEPTH + 8;

/// The same `count` values, with an unreadable one in place of each part that must not be built.
fn within_limits(input: &[u8], count: usize) -> Decoded<Cow<'_, [u8]>> {
    let (mut reader, mut survey) = (Reader::new(input), Survey::default());
    let mut all = survey.open();
    for _ in 0..count {
        let (start, [tag]) = (input.len() - reader.rest.len(), reader.bytes()?);
        let size = reader.survey(tag, REQUEST_LEVELS, input.len(), &mut survey)?;
        survey.add(&mut all, start..input.len() - reader.rest.len(), size, 0);
    }
    survey.close(all, 0..input.len());
    let (mut kept, mut at) = (Vec::new(), 0);
    let mut cuts = survey.finish();
    if cuts.is_empty() {
        return Ok(input.into());
    }
    while let Some(cut) = cuts.pop() {
        kept.extend_from_slice(&input[at..cut.place.start]);
        kept.push(tag::UNREADABLE);
        kept.extend((cut.cause.len() as u32).to_le_bytes());
        kept.extend(cut.cause.bytes());
        at = cut.place.end;
    }
    kept.extend_from_slice(&input[at..]);
    Ok(kept.into())
}

/// A diagnostic at the start of a file, for a host that hands back those that it was given.
#[cfg(feature = "analysis")]
pub fn diagnostic(
    severity: crate::Severity,
    code: &'static str,
    file: &str,
    message: String,
) -> crate::Diagnostic {
    let problem = crate::diagnostic::Span::START.problem(code, message);
    problem.in_file(file, severity)
}

/// Empties a vector, and keeps its memory for facts of another lifetime.
#[inline]
fn recycle<'a>(mut facts: Vec<Fact<'_>>) -> Vec<Fact<'a>> {
    facts.clear();
    facts.into_iter().map(|_| Fact::MISSING).collect()
}

const GARBLED: &str = "the host sent a garbled context";

type Decoded<T> = Result<T, &'static str>;

struct Reader<'a> {
    rest: &'a [u8],
    has_allocated: bool,
    items_left: usize,
}

impl<'a> Reader<'a> {
    #[inline(always)]
    fn new(input: &'a [u8]) -> Self {
        Self {
            rest: input,
            has_allocated: false,
            // A field inside another that rules read is sent twice.
            items_left: 2 * limits::VALUES,
        }
    }

    /// Passes over a value, in an input of `length` bytes, and gives the size of what will be built.
    fn survey(
        &mut self,
        tag: u8,
        levels_left: usize,
        length: usize,
        survey: &mut Survey,
    ) -> Decoded<Size> {
        let start = length - self.rest.len() - 1;
        match tag {
            tag::TEXT | tag::INTEGER | tag::UNREADABLE => Ok(Size::of_text(self.sized()?.len())),
            tag::LIST | tag::MAP if levels_left > 0 => {
                let mut open = survey.open();
                while self.rest.first() != Some(&tag::END) {
                    let key = if tag == tag::MAP { self.key()? } else { None };
                    let (start, [tag]) = (length - self.rest.len(), self.bytes()?);
                    let size = self.survey(tag, levels_left - 1, length, survey)?;
                    survey.add(
                        &mut open,
                        start..length - self.rest.len(),
                        size,
                        key.map_or(0, str::len),
                    );
                }
                self.bytes::<1>()?;
                Ok(survey.close(open, start..length - self.rest.len()))
            }
            tag::MISSING | tag::FALSE | tag::TRUE => Ok(Size::default()),
            _ => self.value(tag, 0).map(|_| Size::default()),
        }
    }

    #[inline(always)]
    fn fact(&mut self, place: &'a mut Value) -> Decoded<Fact<'a>> {
        *place = match self.bytes()? {
            [tag::MISSING] => return Ok(Fact::MISSING),
            [tag::TEXT] => return self.text().map(Fact::Text),
            [tag::NUMBER] => match (f64::from_le_bytes(self.bytes()?).into(), &mut *place) {
                // Spares the call that drops a value of unknown kind.
                (Value::Number(new), Value::Number(old)) => {
                    *old = new;
                    return Ok(Fact::Other(place));
                }
                (value, _) => value,
            },
            [tag] => {
                self.has_allocated |= tag > tag::INTEGER;
                self.value(tag, limits::DEPTH + 1)?
            }
        };
        Ok(Fact::Other(place))
    }

    #[inline(never)]
    fn value(&mut self, tag: u8, levels_left: usize) -> Decoded<Value> {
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
                items.shrink_to_fit();
                Value::List(items)
            }
            tag::MAP if levels_left > 0 => {
                let mut entries = Vec::new();
                while let Some(key) = self.key()? {
                    entries.push((key.into(), self.item(levels_left - 1)?.ok_or(GARBLED)?));
                }
                entries.shrink_to_fit();
                Value::Map(Map::new(entries))
            }
            tag::UNREADABLE => Value::Unreadable(self.text()?.to_owned().into()),
            tag::TOO_LARGE => return Err(TOO_LARGE),
            _ => return Err(GARBLED),
        })
    }

    fn overwrite(&mut self, value: &mut Value, levels_left: usize) -> Decoded<()> {
        match (self.bytes()?, &mut *value) {
            ([tag::TEXT], Value::Text(text)) => self.text()?.clone_into(text),
            ([tag::MAP], Value::Map(map)) if levels_left > 0 => {
                let mut entries = core::mem::take(map).into_entries();
                let mut count = 0;
                while let Some(key) = self.key()? {
                    match entries.get_mut(count) {
                        Some((known, _)) if known == key => {}
                        Some((known, _)) => key.clone_into(known),
                        None => entries.push((key.into(), Value::Null)),
                    }
                    self.overwrite(&mut entries[count].1, levels_left - 1)?;
                    count += 1;
                }
                entries.truncate(count);
                *map = Map::new(entries);
            }
            ([tag], _) => *value = self.value(tag, levels_left)?,
        }
        Ok(())
    }

    #[inline]
    fn key(&mut self) -> Decoded<Option<&'a str>> {
        match self.bytes()? {
            [tag::TEXT] => self.text().map(Some),
            [tag::END] => Ok(None),
            _ => Err(GARBLED),
        }
    }

    fn item(&mut self, levels_left: usize) -> Decoded<Option<Value>> {
        match self.bytes()? {
            [tag::END] => Ok(None),
            [tag] => {
                self.items_left = self.items_left.checked_sub(1).ok_or(TOO_LARGE)?;
                self.value(tag, levels_left).map(Some)
            }
        }
    }

    #[inline]
    fn bytes<const N: usize>(&mut self) -> Decoded<[u8; N]> {
        let (bytes, rest) = self.rest.split_first_chunk().ok_or(GARBLED)?;
        self.rest = rest;
        Ok(*bytes)
    }

    #[inline]
    fn sized(&mut self) -> Decoded<&'a [u8]> {
        let length = u32::from_le_bytes(self.bytes()?) as usize;
        let (bytes, rest) = self.rest.split_at_checked(length).ok_or(GARBLED)?;
        self.rest = rest;
        Ok(bytes)
    }

    #[inline]
    fn text(&mut self) -> Decoded<&'a str> {
        let text = self.sized()?;
        #[cfg(feature = "full-patterns")]
        if text.len() >= 64 {
            return simdutf8::basic::from_utf8(text).map_err(|_| GARBLED);
        }
        str::from_utf8(text).map_err(|_| GARBLED)
    }
}
