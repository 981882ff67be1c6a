//! Reads a context from JSON.

use super::{
    Map, TOO_DEEP_CAUSE, UNREADABLE_KEY, Value,
    survey::{Cut, LARGE, Size, Survey},
};
use crate::{
    diagnostic::{Diagnostic, Problem, Severity, Span},
    limits,
    prelude::*,
    source::decode,
    syntax::{
        json::{Parsed, Reader},
        scalar,
    },
};

#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Caller,
    Envelope,
    #[cfg(feature = "gate")]
    Stored,
}

impl Value {
    /// Reads JSON in UTF-8, UTF-16 or UTF-32, of up to [`limits::JSON_BYTES`]. `name` is for the
    /// diagnostic.
    ///
    /// A part that has no one meaning (NaN, a repeated key, nesting past the
    /// limit) becomes [`Value::Unreadable`], so it matters only if a rule reads it.
    /// So do the largest parts of a text past [`limits::VALUES`] or [`limits::TEXT_BYTES`].
    pub fn from_json(name: &str, bytes: &[u8]) -> Result<Self, Diagnostic> {
        read(name, bytes, limits::DEPTH, Origin::Caller)
    }

    /// Reads JSON that wraps a caller's values in `extra_levels` of its own, and in which
    /// `{"$unreadable": cause}` is an unreadable value.
    #[cfg(feature = "gate")]
    pub(crate) fn from_envelope(
        name: &str,
        bytes: &[u8],
        extra_levels: usize,
    ) -> Result<Self, Diagnostic> {
        read(name, bytes, limits::DEPTH + extra_levels, Origin::Envelope)
    }

    /// Reads the gate's own state, which must open whole however large it has grown.
    #[cfg(feature = "gate")]
    pub(crate) fn from_stored_json(name: &str, bytes: &[u8]) -> Result<Self, Diagnostic> {
        read(name, bytes, limits::DEPTH, Origin::Stored)
    }
}

fn read(name: &str, bytes: &[u8], levels: usize, origin: Origin) -> Result<Value, Diagnostic> {
    let is_limited = matches!(origin, Origin::Caller | Origin::Envelope);
    let build = || {
        if is_limited && bytes.len() > limits::JSON_BYTES {
            let problem = Span::START.problem("too-large", "the JSON is larger than 128 MiB");
            return Err(problem.help("send less data").into());
        }
        let text = &*decode(bytes)?;
        let mut survey = Survey::default();
        // An item takes at least two bytes.
        if is_limited && text.len() > 2 * limits::VALUES {
            let mut reader = Reader { text, at: 0 };
            let start = reader.peek().map_or(0, |_| reader.at);
            // A lone text is in no list or map that would cut it.
            if let Some(cause) = survey_value(&mut reader, levels, &mut survey)?.excess() {
                let place = start..reader.at;
                survey.cut(Cut { place, cause });
            }
        }
        let mut builder = Builder {
            reader: Reader { text, at: 0 },
            origin,
            cuts: survey.finish(),
            items: Vec::new(),
            entries: Vec::new(),
        };
        let value = builder.value(levels)?;
        builder.reader.end().map(|()| value)
    };
    build().map_err(|problem: Box<Problem>| problem.in_file(name, Severity::Error))
}

/// Checks a value, and gives the size of what will be built of it.
fn survey_value(reader: &mut Reader<'_>, levels_left: usize, survey: &mut Survey) -> Parsed<Size> {
    let start = reader.at;
    let Some(closer) = reader.open() else {
        return reader.skip_scalar().map(Size::of_text);
    };
    if levels_left == 0 {
        reader.at = start;
        reader.walk(None)?;
        let (place, cause) = (start..reader.at, TOO_DEEP_CAUSE);
        // The builder would find it too, but only by walking it again.
        if place.len() >= LARGE {
            survey.cut(Cut { place, cause });
        }
        return Ok(Size::default());
    }
    let mut open = survey.open();
    let mut has_more = !reader.eat(closer);
    while has_more {
        let mut key_bytes = 0;
        if closer == b'}' {
            reader.before_key()?;
            key_bytes = reader.skip_scalar()?;
            reader.after_key()?;
        }
        reader.peek();
        let start = reader.at;
        let size = survey_value(reader, levels_left - 1, survey)?;
        survey.add(&mut open, start..reader.at, size, key_bytes);
        has_more = reader.has_more(closer)?;
    }
    Ok(survey.close(open, start..reader.at))
}

struct Builder<'a> {
    reader: Reader<'a>,
    origin: Origin,
    cuts: Vec<Cut>,
    /// The items of all open lists, so that each is allocated once, when its length is known.
    items: Vec<Value>,
    /// The same for maps.
    entries: Vec<(String, Value)>,
}

impl Builder<'_> {
    fn value(&mut self, levels_left: usize) -> Parsed<Value> {
        let next = self.reader.peek();
        if let Some(cut) = self.cuts.pop_if(|cut| cut.place.start == self.reader.at) {
            self.reader.at = cut.place.end;
            return Ok(Value::unreadable(cut.cause));
        }
        match next {
            Some(b'"') => Ok(Value::Text(self.reader.string()?.into_owned())),
            Some(b'[' | b'{') if levels_left == 0 => {
                self.reader.walk(None)?;
                Ok(Value::unreadable(TOO_DEEP_CAUSE))
            }
            Some(b'[') => self.list(levels_left - 1),
            Some(b'{') => self.map(levels_left - 1),
            _ => self.reader.bare().map(bare),
        }
    }

    fn list(&mut self, levels_left: usize) -> Parsed<Value> {
        let first = self.items.len();
        self.reader.open();
        let mut has_more = !self.reader.eat(b']');
        while has_more {
            let item = self.value(levels_left)?;
            push(&mut self.items, item);
            has_more = self.reader.has_more(b']')?;
        }
        Ok(Value::List(take_from(&mut self.items, first)))
    }

    fn map(&mut self, levels_left: usize) -> Parsed<Value> {
        let first = self.entries.len();
        self.reader.open();
        let mut has_more = !self.reader.eat(b'}');
        while has_more {
            self.reader.before_key()?;
            let key = self.reader.string()?.into_owned();
            self.reader.after_key()?;
            let value = self.value(levels_left)?;
            push(&mut self.entries, (key, value));
            has_more = self.reader.has_more(b'}')?;
        }
        let mut entries = take_from(&mut self.entries, first);
        if self.origin == Origin::Envelope
            && let [(key, Value::Text(cause))] = &mut *entries
            && key == UNREADABLE_KEY
        {
            return Ok(Value::Unreadable(core::mem::take(cause).into()));
        }
        Ok(Value::Map(Map::new(entries)))
    }
}

fn bare(word: &str) -> Value {
    match word.parse::<i32>() {
        Ok(small) => f64::from(small).into(),
        Err(_) => scalar::resolve(word),
    }
}

/// Doubles, but not past the limit: in WebAssembly, spare capacity is memory in use.
#[inline]
fn push<T>(stack: &mut Vec<T>, item: T) {
    let length = stack.len();
    if length == stack.capacity() {
        let room = limits::VALUES.checked_sub(length);
        stack.reserve_exact(length.max(8).min(room.map_or(length, |room| room + 1)));
    }
    stack.push(item);
}

/// The top of a stack, with no spare capacity.
fn take_from<T>(stack: &mut Vec<T>, first: usize) -> Vec<T> {
    if stack.len() - first < LARGE.max(first) {
        return stack.split_off(first);
    }
    // A long one keeps the stack's memory, and is not held twice.
    let below = stack.drain(..first).collect();
    let mut top = core::mem::replace(stack, below);
    top.shrink_to_fit();
    top
}

#[cfg(all(test, feature = "gate"))]
mod tests {
    use super::*;

    #[test]
    fn an_envelope_carries_unreadable_values() {
        let json = r#"{"a":[{"$unreadable":"a \"cycle\""}],"b":{"$unreadable":"x","c":1}}"#;
        let value = Value::from_envelope("", json.as_bytes(), 0).unwrap_or_default();
        assert_eq!(
            *value.child("a").child("0"),
            Value::unreadable("a \"cycle\"")
        );
        assert!(value.child("b").is_map());
        assert_eq!(value.to_envelope(), json);
        let plain = Value::from_json("", json.as_bytes()).unwrap_or_default();
        assert!(plain.child("a").child("0").is_map());
    }

    #[test]
    fn an_envelope_has_levels_of_its_own() {
        let json = "[".repeat(66) + &"]".repeat(66);
        let read = |extra| Value::from_envelope("", json.as_bytes(), extra).unwrap_or_default();
        assert_eq!(read(2).to_envelope(), json);
        assert!(read(1).to_envelope().contains(TOO_DEEP_CAUSE));
    }
}
