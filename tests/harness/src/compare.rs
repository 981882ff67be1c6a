//! Compares an answer with what a case expects.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};

/// A JSON object whose values are still text.
pub type Object = BTreeMap<String, Box<RawValue>>;

pub fn raw(value: impl Serialize) -> Box<RawValue> {
    to_raw_value(&value).expect("answers are plain JSON")
}

/// Lists every way in which `answer` falls short of `expect`.
pub fn differences(expect: &RawValue, answer: &Object) -> Vec<String> {
    let Some(expect) = parse::<Object>(expect).filter(|keys| !keys.is_empty()) else {
        return vec!["`expect` must be an object that names at least one key".into()];
    };
    let mut found = Vec::new();
    for (key, expected) in &expect {
        match key.as_str() {
            "error_mentions" => check_mention(expected, answer, &mut found),
            "audit_has" => check_audit_keys(expected, answer, &mut found),
            _ => compare(key, expected, answer.get(key).map(Box::as_ref), &mut found),
        }
    }
    found
}

fn check_mention(expected: &RawValue, answer: &Object, found: &mut Vec<String>) {
    let message = answer.get("message").and_then(|text| parse::<String>(text));
    match (parse::<String>(expected), message) {
        (Some(part), Some(message)) if message.contains(&part) => {}
        _ => found.push(format!("no error message mentions {expected}")),
    }
}

fn check_audit_keys(expected: &RawValue, answer: &Object, found: &mut Vec<String>) {
    let entry = answer.get("audit").and_then(|entry| parse::<Object>(entry));
    match (parse::<Vec<String>>(expected), entry) {
        (Some(keys), Some(entry)) if keys.iter().all(|key| entry.contains_key(key)) => {}
        _ => found.push(format!("the audit entry lacks some of {expected}")),
    }
}

fn compare(at: &str, expected: &RawValue, actual: Option<&RawValue>, found: &mut Vec<String>) {
    let Some(actual) = actual else {
        return found.push(format!("{at}: expected {expected}, got nothing"));
    };
    if let Some(part) = parse::<Object>(expected).and_then(|mut keys| keys.remove("$mentions")) {
        let texts = parse::<String>(actual).zip(parse::<String>(&part));
        if !texts.is_some_and(|(whole, part)| whole.contains(&part)) {
            found.push(format!("{at}: expected a mention of {part}, got {actual}"));
        }
    } else if let (Some(expected), Some(actual)) =
        (parse::<Object>(expected), parse::<Object>(actual))
    {
        for (key, value) in &expected {
            compare(
                &format!("{at}.{key}"),
                value,
                actual.get(key).map(Box::as_ref),
                found,
            );
        }
    } else if let (Some(expected), Some(actual)) = (items(expected), items(actual))
        && expected.len() == actual.len()
    {
        for (index, (expected, actual)) in expected.into_iter().zip(actual).enumerate() {
            compare(&format!("{at}[{index}]"), expected, Some(actual), found);
        }
    } else if canonical(expected) != canonical(actual) {
        found.push(format!("{at}: expected {expected}, got {actual}"));
    }
}

/// One spelling for each scalar. Whole numbers keep every digit: `1e3` is `1000`, but 2^53 + 1
/// is not 2^53.
fn canonical(value: &RawValue) -> String {
    let text = value.get();
    if let Some(string) = parse::<String>(value) {
        return format!("{string:?}");
    }
    match text.parse::<f64>() {
        Ok(0.0) => "0".into(),
        Ok(_) if !text.contains(['.', 'e', 'E']) => text.into(),
        Ok(number) if number.fract() == 0.0 => format!("{number:.0}"),
        Ok(number) => number.to_string(),
        Err(_) => text.into(),
    }
}

fn items(value: &RawValue) -> Option<Vec<&RawValue>> {
    parse(value)
}

fn parse<'a, T: serde::Deserialize<'a>>(value: &'a RawValue) -> Option<T> {
    serde_json::from_str(value.get()).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn agrees(expect: &str, answer: &str) -> bool {
        let expect = serde_json::from_str(expect).unwrap();
        differences(expect, &serde_json::from_str(answer).unwrap()).is_empty()
    }

    #[test]
    fn only_named_keys_count_at_any_depth() {
        assert!(agrees(
            r#"{"a":[{"b":1}]}"#,
            r#"{"a":[{"b":1,"c":2}],"d":3}"#
        ));
        assert!(!agrees(r#"{"a":[{"b":1}]}"#, r#"{"a":[{"b":2}]}"#));
        assert!(!agrees(r#"{"a":[1]}"#, r#"{"a":[1,2]}"#));
        assert!(!agrees(r#"{"a":null}"#, "{}"));
        assert!(!agrees("{}", "{}"));
    }

    #[test]
    fn scalars_compare_exactly() {
        let same = |a, b| agrees(&format!(r#"{{"n":{a}}}"#), &format!(r#"{{"n":{b}}}"#));
        assert!(same("1.0", "1"));
        assert!(same("1e21", "1000000000000000000000"));
        assert!(same(r#""\u00e9""#, r#""é""#));
        assert!(!same("18446744073709551617", "18446744073709551616"));
        assert!(!same("9007199254740993", "9007199254740992.0"));
        assert!(!same("0.1", "0.10000000000000002"));
        assert!(!same("1", r#""1""#));
        assert!(!same("1", "true"));
    }

    #[test]
    fn mentions_and_audit_keys_are_checked() {
        assert!(agrees(
            r#"{"error_mentions":"deny"}"#,
            r#"{"message":"try deny"}"#
        ));
        assert!(!agrees(
            r#"{"error_mentions":"deny"}"#,
            r#"{"message":"no"}"#
        ));
        assert!(!agrees(r#"{"error_mentions":"deny"}"#, r#"{"ok":true}"#));
        assert!(agrees(r#"{"a":{"$mentions":"b"}}"#, r#"{"a":"abc"}"#));
        assert!(!agrees(r#"{"a":{"$mentions":"d"}}"#, r#"{"a":"abc"}"#));
        assert!(agrees(r#"{"audit_has":["a"]}"#, r#"{"audit":{"a":null}}"#));
        assert!(!agrees(
            r#"{"audit_has":["a","b"]}"#,
            r#"{"audit":{"a":null}}"#
        ));
    }
}
