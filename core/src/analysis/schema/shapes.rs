//! The schemas of values. Each takes what the loaders take, such as a number in quotes.

use crate::{
    names::Named,
    prelude::*,
    value::{Value, list_of},
};

pub(super) fn with<'a>(schema: Value, more: impl IntoIterator<Item = (&'a str, Value)>) -> Value {
    let Value::Map(mut map) = schema else {
        return schema;
    };
    for (key, value) in more {
        map.insert(key, value);
    }
    Value::Map(map)
}

pub(super) fn typed(types: &[&str]) -> Value {
    Value::map([("type", list_of(types))])
}

pub(super) fn anything() -> Value {
    Value::map([])
}

/// A bare `1.0` or `true` is read as it is spelt.
pub(super) fn text() -> Value {
    typed(&["string", "number", "boolean"])
}

pub(super) fn flag() -> Value {
    let words = any_case(&["true", "false", "yes", "no", "on", "off"]);
    with(typed(&["boolean", "string"]), [("pattern", words)])
}

fn numeric(kind: &str) -> Value {
    let digits = r"^\s*[-+]?\.?[0-9][-+._0-9a-fA-Fox]*\s*$";
    with(typed(&[kind, "string"]), [("pattern", digits.into())])
}

pub(super) fn number() -> Value {
    numeric("number")
}

pub(super) fn integer() -> Value {
    numeric("integer")
}

pub(super) fn count(least: i64) -> Value {
    with(integer(), [("minimum", least.into())])
}

pub(super) fn amount() -> Value {
    with(number(), [("minimum", 0.into())])
}

pub(super) fn fraction() -> Value {
    with(amount(), [("maximum", 1.into())])
}

pub(super) fn list(item: Value) -> Value {
    with(typed(&["array"]), [("items", item)])
}

pub(super) fn texts() -> Value {
    list(text())
}

pub(super) fn either(choices: impl IntoIterator<Item = Value>) -> Value {
    Value::map([("anyOf", Value::List(choices.into_iter().collect()))])
}

/// It is wrapped, since draft 7 ignores whatever stands beside a `$ref`, such as a description.
pub(super) fn reference(definition: &str) -> Value {
    let path = format!("#/definitions/{definition}");
    either([Value::map([("$ref", path.into())])])
}

pub(super) fn or_null(schema: Value) -> Value {
    let (key, null) = match (schema.child("type"), schema.child("anyOf")) {
        (Value::List(_), _) => ("type", "null".into()),
        (_, Value::List(_)) => ("anyOf", typed(&["null"])),
        _ => return schema,
    };
    let choices = [schema.child(key).items(), &[null]].concat();
    with(schema, [(key, Value::List(choices))])
}

pub(super) fn name<T: Named>() -> Value {
    words(T::NAMES, T::ALIASES)
}

/// Editors offer `usual`, and accept all of the words in any letter case.
pub(super) fn words(usual: &[&str], others: &[&str]) -> Value {
    let offered = Value::map([("enum", list_of(usual))]);
    either([offered, spelt(&[usual, others].concat())])
}

fn spelt(words: &[&str]) -> Value {
    with(typed(&["string"]), [("pattern", any_case(words))])
}

/// A schema's patterns have no flag for letter case.
fn any_case(words: &[&str]) -> Value {
    let letter = |c: char| match c.is_ascii_alphabetic() {
        true => format!("[{}{}]", c.to_ascii_lowercase(), c.to_ascii_uppercase()),
        false => c.into(),
    };
    let word = |word: &&str| word.chars().map(letter).collect::<String>();
    let words: Vec<_> = words.iter().map(word).collect();
    format!(r"^\s*({})\s*$", words.join("|")).into()
}

/// Where a map's `key` is one of `words`, the map must also fit `then`.
pub(super) fn when(key: &str, words: &[&str], then: Value) -> Value {
    let test = with(property(key, spelt(words)), [required(&[key])]);
    Value::map([("if", test), ("then", then)])
}

pub(super) fn property(key: &str, schema: Value) -> Value {
    Value::map([("properties", Value::map([(key, schema)]))])
}

pub(super) fn required(keys: &[&str]) -> (&'static str, Value) {
    ("required", list_of(keys))
}
