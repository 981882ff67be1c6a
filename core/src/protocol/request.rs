//! Reads the keys of a request, and says what is wrong with one.

use core::fmt;

use base64::{Engine, prelude::BASE64_STANDARD};

use crate::{
    diagnostic::{Diagnostic, LoadError},
    gate::life::Unmet,
    names::UnknownName,
    prelude::*,
    source::Source,
    text::quote,
    value::{Map, Value, text_or_null},
};

pub(super) type Response = Result<Map, Failure>;

/// The response of an operation that gives one value.
pub(super) fn value(value: impl Into<Value>) -> Response {
    Ok(Map::from_iter([("value", value.into())]))
}

pub(super) enum Failure {
    Invalid(String),
    Load(LoadError),
    Unavailable(String),
    /// No error, but the keys that a shared store must give first.
    Fetch {
        keys: Vec<String>,
        timeout_ms: i64,
    },
}

impl Failure {
    pub fn unknown(op: &str) -> Self {
        Self::Invalid(format!("there is no operation {}", quote(op)))
    }

    pub fn into_fields(self) -> Map {
        let (kind, found) = match &self {
            Self::Invalid(_) => ("invalid", Value::Null),
            Self::Unavailable(_) => ("unavailable", Value::Null),
            Self::Load(error) => ("load", diagnostics(&error.diagnostics)),
            Self::Fetch { keys, timeout_ms } => {
                let keys = crate::value::list_of(keys);
                return Map::from_iter([("fetch", keys), ("timeout_ms", (*timeout_ms).into())]);
            }
        };
        let error = [
            ("diagnostics", found),
            ("kind", kind.into()),
            ("message", self.to_string().into()),
        ];
        Map::from_iter([("error", Value::map(error))])
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Invalid(why) | Self::Unavailable(why) => f.write_str(why),
            Self::Load(error) => error.fmt(f),
            Self::Fetch { .. } => f.write_str("it needs entries of the store"),
        }
    }
}

impl From<&str> for Failure {
    fn from(why: &str) -> Self {
        Self::Invalid(why.into())
    }
}

impl From<String> for Failure {
    fn from(why: String) -> Self {
        Self::Invalid(why)
    }
}

impl From<UnknownName> for Failure {
    fn from(unknown: UnknownName) -> Self {
        Self::Invalid(unknown.to_string())
    }
}

impl From<LoadError> for Failure {
    fn from(error: LoadError) -> Self {
        Self::Load(error)
    }
}

impl From<Unmet> for Failure {
    fn from(unmet: Unmet) -> Self {
        match unmet {
            Unmet::Invalid(why) => Self::Invalid(why),
            Unmet::Unavailable(why) => Self::Unavailable(why),
            Unmet::Fetch(keys) => Self::Fetch {
                keys,
                timeout_ms: crate::gate::life::STORE_TIMEOUT_MS,
            },
        }
    }
}

pub(super) fn diagnostics(diagnostics: &[Diagnostic]) -> Value {
    let one = |it: &Diagnostic| {
        Value::map([
            ("code", it.code.into()),
            ("column", i64::from(it.column).into()),
            ("file", it.file.as_str().into()),
            ("help", text_or_null(it.help.as_deref())),
            ("length", i64::from(it.length).into()),
            ("line", i64::from(it.line).into()),
            ("message", it.message.as_str().into()),
            ("severity", it.severity.as_str().into()),
            ("summary", it.to_string().into()),
        ])
    };
    Value::List(diagnostics.iter().map(one).collect())
}

/// A request, or a map in one. Each key can be taken once. One of the wrong type is an error,
/// since an option that was passed over could leave a protection off.
pub(super) struct Request(pub Value);

impl Request {
    pub fn take(&mut self, key: &str) -> Value {
        self.0.take(key)
    }

    fn optional<T>(
        &mut self,
        key: &str,
        wanted: &str,
        read: impl FnOnce(Value) -> Option<T>,
    ) -> Result<Option<T>, Failure> {
        match self.take(key) {
            Value::Null => Ok(None),
            Value::Unreadable(cause) => Err(format!("`{key}` cannot be read: {cause}").into()),
            given => match read(given) {
                Some(value) => Ok(Some(value)),
                None => Err(format!("`{key}` must be {wanted}").into()),
            },
        }
    }

    pub fn optional_text(&mut self, key: &str) -> Result<Option<String>, Failure> {
        self.optional(key, "text", into_text)
    }

    pub fn text(&mut self, key: &str) -> Result<String, Failure> {
        needed(key, self.optional_text(key)?)
    }

    pub fn texts(&mut self, key: &str) -> Result<Vec<String>, Failure> {
        let texts = |list| into_list(list)?.into_iter().map(into_text).collect();
        Ok((self.optional(key, "a list of texts", texts)?).unwrap_or_default())
    }

    pub fn flag(&mut self, key: &str) -> Result<bool, Failure> {
        let flag = self.optional(key, "true or false", |flag| match flag {
            Value::Bool(flag) => Some(flag),
            _ => None,
        });
        Ok(flag?.unwrap_or(false))
    }

    pub fn optional_number(&mut self, key: &str) -> Result<Option<f64>, Failure> {
        self.optional(key, "a number", |number| number.as_f64())
    }

    pub fn number(&mut self, key: &str) -> Result<f64, Failure> {
        needed(key, self.optional_number(key)?)
    }

    pub fn count(&mut self, key: &str) -> Result<Option<u32>, Failure> {
        let count = |it: Value| it.as_f64().filter(|it| *it >= 0.0).map(|it| it as u32);
        self.optional(key, "a number, 0 or more", count)
    }

    pub fn unix_ms(&mut self) -> Result<i64, Failure> {
        Ok(self.number("unix_ms")? as i64)
    }

    pub fn name<T: core::str::FromStr<Err = UnknownName>>(
        &mut self,
        key: &str,
    ) -> Result<Option<T>, Failure> {
        Ok(self.optional_text(key)?.map(|it| it.parse()).transpose()?)
    }

    pub fn map(&mut self, key: &str) -> Result<Option<Self>, Failure> {
        self.optional(key, "a map", |map| map.is_map().then_some(Self(map)))
    }

    pub fn list<T>(
        &mut self,
        key: &str,
        mut read: impl FnMut(&mut Self) -> Result<T, Failure>,
    ) -> Result<Vec<T>, Failure> {
        let items = self.optional(key, "a list", into_list)?.unwrap_or_default();
        items.into_iter().map(|it| read(&mut Self(it))).collect()
    }

    pub fn bytes(&mut self, key: &str) -> Result<Vec<u8>, Failure> {
        let bytes = |text: Value| BASE64_STANDARD.decode(text.as_text()?).ok();
        needed(key, self.optional(key, "text in base64", bytes)?)
    }

    pub fn random(&mut self) -> Result<[u8; 64], Failure> {
        let bytes = self.bytes("random")?.try_into();
        bytes.map_err(|_| "`random` must be 64 bytes".into())
    }

    /// The bytes of this map, which is a file.
    pub fn content(&mut self) -> Result<Vec<u8>, Failure> {
        match self.optional_text("text")? {
            Some(text) => Ok(text.into_bytes()),
            None => self.bytes("base64"),
        }
    }

    /// This map as a file.
    pub fn source(&mut self) -> Result<Source, Failure> {
        let name = self.text("name")?;
        Ok(match self.optional_text("error")? {
            Some(cause) => Source::unreadable(name, cause),
            None => Source::new(name, self.content()?),
        })
    }

    pub fn optional_file(&mut self, key: &str) -> Result<Option<Source>, Failure> {
        self.map(key)?.map(|mut file| file.source()).transpose()
    }

    pub fn file(&mut self, key: &str) -> Result<Source, Failure> {
        needed(key, self.optional_file(key)?)
    }

    /// `value`, unless there is an `error`.
    pub fn outcome(&mut self) -> Result<Result<Value, String>, Failure> {
        let error = self.optional_text("error")?;
        Ok(error.map_or_else(|| Ok(self.take("value")), Err))
    }
}

pub(super) fn needed<T>(key: &str, value: Option<T>) -> Result<T, Failure> {
    value.ok_or_else(|| format!("`{key}` is missing").into())
}

fn into_text(value: Value) -> Option<String> {
    match value {
        Value::Text(text) => Some(text),
        _ => None,
    }
}

fn into_list(value: Value) -> Option<Vec<Value>> {
    match value {
        Value::List(items) => Some(items),
        _ => None,
    }
}
