//! Reads a context from JSON.

use alloc::collections::BTreeMap;

use super::{TOO_DEEP, Value};
use crate::{
    diagnostic::{Diagnostic, Severity},
    limits,
    prelude::*,
    source::decode,
    syntax::{
        json::{self, Token},
        scalar,
    },
};

impl Value {
    /// Reads JSON in UTF-8, UTF-16 or UTF-32. `name` is for the diagnostic.
    ///
    /// A part that has no one meaning (NaN, a repeated key, nesting past the
    /// limit) becomes [`Value::Unreadable`], so it matters only if a rule reads it.
    pub fn from_json(name: &str, bytes: &[u8]) -> Result<Self, Diagnostic> {
        let mut builder = Builder::default();
        decode(bytes)
            .and_then(|text| {
                json::parse(&text, &mut |token, _| {
                    builder.take(token);
                    Ok(())
                })
            })
            .map(|()| builder.root)
            .map_err(|problem| problem.in_file(name, Severity::Error))
    }
}

#[derive(Default)]
struct Builder {
    root: Value,
    /// Each unfinished list or map, with the key that awaits its value.
    open: Vec<(Value, Option<String>)>,
    levels_past_limit: usize,
}

impl Builder {
    fn take(&mut self, token: Token<'_>) {
        match token {
            Token::List | Token::Map if self.open.len() == limits::DEPTH => {
                self.levels_past_limit += 1;
            }
            Token::End if self.levels_past_limit > 0 => {
                self.levels_past_limit -= 1;
                if self.levels_past_limit == 0 {
                    self.add(TOO_DEEP.clone());
                }
            }
            _ if self.levels_past_limit > 0 => {}
            Token::List => self.open.push((Value::List(Vec::new()), None)),
            Token::Map => self.open.push((Value::Map(BTreeMap::new()), None)),
            Token::End => {
                if let Some((value, _)) = self.open.pop() {
                    self.add(value);
                }
            }
            Token::Text(text) => self.add(Value::Text(text.into_owned())),
            Token::Bare(word) => self.add(scalar::resolve(word)),
        }
    }

    fn add(&mut self, value: Value) {
        match (self.open.last_mut(), value) {
            (Some((Value::List(items), _)), value) => items.push(value),
            (Some((_, key @ None)), Value::Text(text)) => *key = Some(text),
            (Some((Value::Map(map), key)), value) => {
                Value::insert_once(map, key.take().unwrap_or_default(), value);
            }
            (_, value) => self.root = value,
        }
    }
}
