//! A file as a host hands it over, and how its bytes become text.

use crate::{
    diagnostic::{Problem, Span},
    limits,
    prelude::*,
    syntax::Locator,
    text::escape_controls,
};

/// A policy file: YAML or JSON, in UTF-8, UTF-16 or UTF-32.
#[derive(Clone, Debug)]
pub struct Source {
    pub(crate) name: String,
    pub(crate) content: Result<Vec<u8>, String>,
}

impl Source {
    /// A file's bytes, under the name that diagnostics will show.
    pub fn new(name: impl Into<String>, bytes: impl Into<Vec<u8>>) -> Self {
        Self {
            name: name.into(),
            content: Ok(bytes.into()),
        }
    }

    /// A file that the host could not read. It counts as a broken file, never as an absent one.
    pub fn unreadable(name: impl Into<String>, cause: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            content: Err(cause.into()),
        }
    }

    pub(crate) fn text(&self) -> Result<Cow<'_, str>, Problem> {
        match &self.content {
            Err(cause) => {
                let message = format!("cannot read the file: {}", escape_controls(cause));
                Err(Span::START.problem("unreadable-file", message))
            }
            Ok(bytes) if bytes.len() > limits::FILE_BYTES => Err(Span::START
                .problem("file-too-large", "the file is larger than 8 MiB")
                .help("split it into several files")),
            Ok(bytes) => decode(bytes),
        }
    }
}

/// The text that a diagnostic's line and column refer to, if the bytes are text.
pub fn decode_text(bytes: &[u8]) -> Option<Cow<'_, str>> {
    decode(bytes).ok()
}

/// Tells the encoding as YAML does: by a byte-order mark, or by the zeros of a first ASCII character.
pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, Problem> {
    let mut text = match bytes {
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, _, ..] => utf32(bytes, u32::from_be_bytes)?,
        [0xff, 0xfe, 0, 0, ..] | [_, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, _, ..] => utf16(bytes, u16::from_be_bytes)?,
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        _ => {
            return match str::from_utf8(bytes) {
                Ok(text) => Ok(text.trim_start_matches('\u{feff}').into()),
                Err(_) => {
                    let valid = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
                    Err(undecodable(valid, "UTF-8"))
                }
            };
        }
    };
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    Ok(text.into())
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Problem> {
    let (units, rest) = bytes.as_chunks();
    let chars = char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok);
    collect(chars, rest, "UTF-16")
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, Problem> {
    let (units, rest) = bytes.as_chunks();
    let chars = units.iter().copied().map(unit).map(char::from_u32);
    collect(chars, rest, "UTF-32")
}

fn collect(
    chars: impl Iterator<Item = Option<char>>,
    leftover: &[u8],
    encoding: &str,
) -> Result<String, Problem> {
    let mut text = String::new();
    for c in chars.chain(leftover.first().map(|_| None)) {
        text.push(c.ok_or_else(|| undecodable(&text, encoding))?);
    }
    Ok(text)
}

fn undecodable(valid: &str, encoding: &str) -> Problem {
    let valid = valid.trim_start_matches('\u{feff}');
    Locator::new(valid)
        .span(valid.len()..valid.len())
        .problem("bad-encoding", format!("the text is not valid {encoding}"))
        .help("save the file as UTF-8")
}
