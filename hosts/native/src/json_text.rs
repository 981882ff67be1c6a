//! JSON as it was written, for input that another program will read too, perhaps differently.

use std::{borrow::Cow, collections::HashSet, iter};

use gatelatch_core::{Value, limits};
use serde::de::IgnoredAny;

const DEPTH: usize = 1000;

/// The text of one valid JSON value.
#[derive(Clone, Copy)]
pub struct Json<'a>(&'a str);

impl<'a> Json<'a> {
    pub fn new(bytes: &'a [u8]) -> Result<Self, String> {
        let text = str::from_utf8(bytes).map_err(|_| "it is not UTF-8")?;
        serde_json::from_str::<IgnoredAny>(text).map_err(|why| format!("it is not JSON: {why}"))?;
        Ok(Self(text.trim_ascii()))
    }

    pub fn as_str(self) -> &'a str {
        self.0
    }

    pub fn is_object(self) -> bool {
        self.0.starts_with('{')
    }

    /// The value of a string.
    pub fn text(self) -> Option<String> {
        serde_json::from_str(self.0).ok()
    }

    pub fn value(self) -> Result<Value, String> {
        let value = Value::from_json("message", self.0.as_bytes()).map_err(|it| it.message)?;
        match is_readable(&value) {
            true => Ok(value),
            false => Err(
                "it is too large or nested too deep, or holds a value that cannot be read".into(),
            ),
        }
    }

    pub fn get(self, key: &str) -> Option<Self> {
        let mut members = self.members();
        members.find_map(|(name, value)| (name == key).then_some(value))
    }

    pub fn members(self) -> impl Iterator<Item = (Cow<'a, str>, Self)> {
        let mut parts = self.parts('{');
        iter::from_fn(move || Some((parts.next()?.key().unwrap_or_default(), parts.next()?)))
    }

    /// The value of a string, copied only if it has an escape.
    fn key(self) -> Option<Cow<'a, str>> {
        match self.0.contains('\\') {
            true => self.text().map(Cow::Owned),
            false => Some(self.0.strip_prefix('"')?.strip_suffix('"')?.into()),
        }
    }

    pub fn items(self) -> impl Iterator<Item = Self> {
        self.parts('[')
    }

    /// This text, with something else in place of `part`, which must have come from it.
    pub fn replace(self, part: Self, with: &str) -> String {
        let start = part.0.as_ptr().addr() - self.0.as_ptr().addr();
        [&self.0[..start], with, &self.0[start + part.0.len()..]].concat()
    }

    /// Refuses more values than the core would build. It comes before anything that takes memory for each.
    pub fn check_size(self) -> Result<(), String> {
        let starts_value = |&(at, token): &(usize, &str)| match token {
            "{" | "[" => !self.0[at + 1..].trim_ascii_start().starts_with(['}', ']']),
            _ => token == ",",
        };
        match self.tokens().filter(starts_value).nth(limits::VALUES) {
            Some(_) => Err(format!(
                "it holds more than {} values; send less data",
                limits::VALUES
            )),
            None => Ok(()),
        }
    }

    /// Refuses a key that some readers would take for one of `names`, or that repeats one.
    pub fn check_names(self, names: &[&str]) -> Result<(), String> {
        let mut seen = HashSet::new();
        for (key, _) in self.members() {
            let folded = fold(&key);
            if let Some(name) = names.iter().find(|name| name.eq_ignore_ascii_case(&folded))
                && (key != *name || !seen.insert(name))
            {
                return Err(format!("`{name}` is repeated, or spelt in another case"));
            }
        }
        Ok(())
    }

    /// Refuses an object, at any depth, with two keys that have the same `form`.
    pub fn check_keys(self, form: fn(&str) -> String) -> Result<(), String> {
        let (mut open, mut last) = (Vec::new(), "");
        for (_, token) in self.tokens() {
            match token {
                "{" | "[" if open.len() == DEPTH => return Err("it is nested too deep".into()),
                "{" | "[" => open.push(HashSet::new()),
                "}" | "]" => _ = open.pop(),
                ":" => {
                    let key = Json(last).key().ok_or("a key is not valid Unicode")?;
                    if open.last_mut().is_some_and(|keys| !keys.insert(form(&key))) {
                        return Err("an object has two keys that could be read as one".into());
                    }
                }
                _ => last = token,
            }
        }
        Ok(())
    }

    /// What lies between the commas and colons of a value that begins with `opening`.
    fn parts(self, opening: char) -> impl Iterator<Item = Self> {
        let (mut depth, mut start) = (0_usize, 1);
        let whole = Json(if self.0.starts_with(opening) {
            self.0
        } else {
            ""
        });
        whole.tokens().filter_map(move |(at, token)| {
            let is_end = depth == 1 && matches!(token, "," | ":" | "}" | "]");
            match token {
                "{" | "[" => depth += 1,
                "}" | "]" => depth -= 1,
                _ => {}
            }
            let part = is_end.then(|| whole.0[start..at].trim_ascii())?;
            start = at + 1;
            (!part.is_empty()).then_some(Json(part))
        })
    }

    /// The strings and the punctuation, each with its offset.
    fn tokens(self) -> impl Iterator<Item = (usize, &'a str)> {
        let mut bytes = self.0.bytes().enumerate();
        iter::from_fn(move || {
            let (start, first) = bytes.find(|(_, byte)| b"\"{}[],:".contains(byte))?;
            let mut end = start;
            while first == b'"' && end == start {
                match bytes.next()? {
                    (_, b'\\') => _ = bytes.next(),
                    (at, b'"') => end = at,
                    _ => {}
                }
            }
            Some((start, &self.0[start..=end]))
        })
    }
}

/// A name as the laxest readers see it: Go's ignore case, and C's stop at a NUL.
pub fn fold(name: &str) -> String {
    let name = name.split('\0').next().unwrap_or_default();
    name.to_uppercase().to_lowercase()
}

pub fn is_readable(value: &Value) -> bool {
    match value {
        Value::Unreadable(_) => false,
        Value::List(items) => items.iter().all(is_readable),
        Value::Map(map) => map.iter().all(|(_, value)| is_readable(value)),
        _ => true,
    }
}

pub fn field<'a>(value: &'a Value, key: &str) -> Option<&'a Value> {
    match value {
        Value::Map(map) => map.get(key),
        _ => None,
    }
}
