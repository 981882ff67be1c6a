//! Reads a context from JSON.

use super::{Map, TOO_DEEP, Value};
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
    open: Vec<Open>,
    levels_past_limit: usize,
}

enum Open {
    List(Vec<Value>),
    /// With the key that awaits its value.
    Map(Vec<(String, Value)>, Option<String>),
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
            Token::List => self.open.push(Open::List(Vec::new())),
            Token::Map => self.open.push(Open::Map(Vec::new(), None)),
            Token::End => match self.open.pop() {
                Some(Open::List(items)) => self.add(Value::List(items)),
                Some(Open::Map(entries, _)) => self.add(Value::Map(Map::new(entries))),
                None => {}
            },
            Token::Text(text) => self.add(Value::Text(text.into_owned())),
            Token::Bare(word) => self.add(scalar::resolve(word)),
        }
    }

    fn add(&mut self, value: Value) {
        match (self.open.last_mut(), value) {
            (Some(Open::List(items)), value) => items.push(value),
            (Some(Open::Map(_, key @ None)), Value::Text(text)) => *key = Some(text),
            (Some(Open::Map(entries, key)), value) => {
                entries.push((key.take().unwrap_or_default(), value));
            }
            (_, value) => self.root = value,
        }
    }
}
