//! No input builds more than the limits allow, and what is left out is unreadable, never absent.

#![allow(clippy::unwrap_used, clippy::panic)]

use gatelatch_core::{
    Config, Engine, Source, Value, limits,
    wire::{self, Progress},
};
use proptest::{prelude::*, test_runner::RngSeed};
use serde_json::{Value as Json, json};

fn read(json: &str) -> Value {
    Value::from_json("call", json.as_bytes()).unwrap()
}

fn zeros(count: usize) -> String {
    format!("[{}0]", "0,".repeat(count - 1))
}

fn at<'a>(value: &'a Value, path: &str) -> &'a Value {
    path.split('.').fold(value, |value, key| match value {
        Value::Map(map) => map.get(key).unwrap(),
        _ => panic!("no map holds {key}"),
    })
}

/// The items built, none of which may have spare capacity.
fn items(value: &Value) -> usize {
    match value {
        Value::List(list) => {
            assert_eq!(list.capacity(), list.len());
            list.iter().map(|it| 1 + items(it)).sum()
        }
        Value::Map(map) => map.iter().map(|(_, it)| 1 + items(it)).sum(),
        _ => 0,
    }
}

fn cause(value: &Value) -> &str {
    match value {
        Value::Unreadable(cause) => cause,
        _ => "",
    }
}

/// Allows all but a call whose `field` is 1.
fn engine_reading(field: &str) -> Engine {
    let condition = json!({"field": field, "operator": "eq", "value": 1});
    let rule = json!({"name": "one", "condition": condition, "action": "deny"});
    let policy = json!({"rules": [rule], "defaults": {"action": "allow"}});
    let mut config = Config::default();
    config
        .policies
        .push(Source::new("policy.json", policy.to_string()));
    Engine::load(&config).unwrap()
}

#[test]
fn the_longest_list_that_a_rule_may_read_is_built() {
    let count = limits::CONTEXT_BYTES / 8;
    let call = read(&format!(r#"{{"a":{},"user_id":"u"}}"#, zeros(count)));
    assert_eq!(items(&call), count + 2);
    assert!(engine_reading("a").evaluate(&call).allowed);
}

#[test]
fn the_limit_on_values_is_exact() {
    assert_eq!(items(&read(&zeros(limits::VALUES))), limits::VALUES);
    let past = read(&zeros(limits::VALUES + 1));
    assert!(
        cause(&past)
            .replace(',', "")
            .contains(&format!("{} values", limits::VALUES))
    );
}

#[test]
fn a_huge_part_denies_only_when_it_is_read() {
    let huge = zeros(limits::VALUES + 1);
    let call = read(&format!(
        r#" {{"arguments": {{"rows": {huge} ,"path":"/a"}},"user_id":"u"}}"#
    ));
    assert_eq!(items(&call), 4);
    assert!(engine_reading("arguments.path").evaluate(&call).allowed);
    for field in ["arguments", "arguments.rows", "arguments.rows.0"] {
        let decision = engine_reading(field).evaluate(&call);
        assert!(!decision.allowed && decision.error, "{field}");
    }
}

#[test]
fn a_part_that_just_fits_alone_leaves_room_for_those_after_it() {
    let rows = zeros(limits::VALUES - 1);
    let request = read(&format!(
        r#"{{"call":{{"rows":{rows},"meta":{{"a":1}}}},"ticket":[1,2]}}"#
    ));
    assert!(cause(at(&request, "call.rows")).contains("too large"));
    assert_eq!(at(&request, "call.meta").to_json(), r#"{"a":1}"#);
    assert_eq!(at(&request, "ticket").to_json(), "[1,2]");
}

#[test]
fn of_many_large_parts_the_largest_go_and_the_rest_are_whole() {
    let part = limits::VALUES / 3;
    let (a, b, c) = (zeros(part), zeros(part + 9), zeros(part + 1));
    let text = "x".repeat(1 << 20);
    let call = read(&format!(r#"{{"a":{a},"b":{b},"c":{c},"text":"{text}"}}"#));
    assert_eq!(
        ["a", "b", "c"].map(|key| items(at(&call, key))),
        [part, 0, part + 1]
    );
    assert!(cause(at(&call, "b")).contains("too large"));
    assert_eq!(at(&call, "text").as_text(), Some(&*text));
}

#[test]
fn a_list_of_too_many_small_parts_is_not_shortened() {
    let rows = format!("[{}0]", "[[[[[[[0]]]]]]],".repeat(limits::VALUES / 8));
    assert!(cause(&read(&rows)).contains("too large"));
}

#[test]
fn text_is_bounded_too() {
    let text = "x".repeat(limits::TEXT_BYTES + 1);
    let call = read(&format!(r#"{{"a":"{text}","b":"y"}}"#));
    let mebibytes = format!("{} MiB", limits::TEXT_BYTES >> 20);
    assert!(cause(at(&call, "a")).contains(&mebibytes));
    assert_eq!(at(&call, "b").as_text(), Some("y"));
    assert!(cause(&read(&format!(r#" "{text}""#))).contains(&mebibytes));
    let refusal = Value::from_json("call", &vec![b' '; limits::JSON_BYTES + 1]).unwrap_err();
    assert_eq!(refusal.code, "too-large");
}

#[test]
fn a_skipped_part_must_still_be_json() {
    let huge = zeros(limits::VALUES + 1).replace(']', ",]");
    let refusal = Value::from_json("call", huge.as_bytes()).unwrap_err();
    assert_eq!(refusal.message, "invalid JSON: expected a value");

    let (open, close) = (r#"[{"a":["#.repeat(500_000), "]}]".repeat(500_000));
    let call = read(&format!(r#"{{"a":{open}{close},"b":1}}"#));
    assert_eq!(items(&call), limits::DEPTH + 1);
    let crossed = format!("{}{}]]]", &open[..700], &close[..297]);
    let refusal = Value::from_json("call", crossed.as_bytes()).unwrap_err();
    assert_eq!(refusal.message, "invalid JSON: expected `,` or `}`");
}

#[test]
fn a_map_of_many_keys_is_in_order_and_finds_a_repeated_one() {
    let key = |n: usize| {
        format!(
            "{}{:o}{}",
            "é".repeat(n % 9),
            n / 27,
            "\0".repeat(n / 9 % 3)
        )
    };
    let mut keys: Vec<_> = (0..5000).map(|n| key(n * 7919 % 5000)).collect();
    let entry = |key: &String| format!("{0}:{0}", json!(key));
    let entries: Vec<_> = keys.iter().chain([&key(8)]).map(entry).collect();
    let Value::Map(map) = read(&format!("{{{}}}", entries.join(","))) else {
        panic!("it is no map");
    };
    keys.sort();
    assert!(map.iter().map(|(key, _)| key).eq(&keys));
    let odd = map.iter().filter(|(key, it)| it.as_text() != Some(key));
    let odd: Vec<_> = odd.map(|(key, it)| (key, cause(it))).collect();
    assert_eq!(odd, [(&*key(8), "it holds a key that is given twice")]);
}

mod frame {
    pub const LIST: u8 = 6;
    pub const MAP: u8 = 7;
    pub const END: u8 = 8;

    pub fn text(text: &str) -> Vec<u8> {
        [
            &[4][..],
            &(text.len() as u32).to_le_bytes(),
            text.as_bytes(),
        ]
        .concat()
    }

    pub fn nulls(count: usize) -> Vec<u8> {
        [vec![LIST], vec![0; count], vec![END]].concat()
    }
}

#[test]
fn a_frame_loses_its_largest_parts_in_the_same_way() {
    use frame::{END, MAP, nulls, text};
    let call = [
        vec![MAP],
        text("rows"),
        nulls(limits::VALUES + 1),
        text("user_id"),
        text("u"),
        vec![END],
    ];
    let input = [call.concat(), nulls(3)].concat();
    let mut values = [Value::Null, Value::Null];
    wire::decode_over(&mut values, &input).unwrap();
    assert!(cause(at(&values[0], "rows")).contains("too large"));
    assert_eq!(at(&values[0], "user_id").as_text(), Some("u"));
    assert_eq!(items(&values[1]), 3);
    assert!(wire::decode_over(&mut values, &input[..input.len() - 1]).is_err());

    let half = limits::VALUES / 2;
    wire::decode_over(&mut values, &[nulls(half + 1), nulls(half)].concat()).unwrap();
    assert!(cause(&values[0]).contains("too large"));
    assert_eq!(items(&values[1]), half);
}

#[test]
fn a_frame_of_fields_is_refused_before_its_end() {
    let mut engine = engine_reading("a");
    let mut decide = |input: &[u8]| engine.begin_wire(input, None);
    // Read to its end, it would be called garbled.
    let endless = &frame::nulls(3 * limits::VALUES)[..3 * limits::VALUES];
    assert!(matches!(decide(endless), Progress::Failed(cause) if cause.contains("16 MiB")));
    assert!(matches!(decide(&frame::nulls(1)), Progress::Decided(_)));
}

fn any_json() -> impl Strategy<Value = Json> {
    let text = "[a-c\"\\\\\\x00-\\x20\\x7f-\\xa1é😀]{0,20}";
    let scalar = prop_oneof![
        Just(Json::Null),
        any::<bool>().prop_map(Json::from),
        any::<i32>().prop_map(Json::from),
        any::<i64>().prop_map(Json::from),
        any::<i32>().prop_map(|it| Json::from(f64::from(it) + 0.25)),
        text.prop_map(Json::from),
    ];
    scalar.prop_recursive(4, 40, 6, move |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..6).prop_map(Json::from),
            prop::collection::btree_map(text, inner, 0..6).prop_map(Json::from_iter),
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn json_comes_back_as_another_reader_sees_it(json in any_json()) {
        let written = read(&format!("{json:#}")).to_json();
        prop_assert!(!written.contains(char::is_control));
        prop_assert_eq!(serde_json::from_str::<Json>(&written).unwrap(), json);
    }

    #[test]
    fn only_json_is_read(text in r#"(\[|\]|\{|\}|,|:|"a"|"| |-|\+|\.|e|0|1|null){1,6}"#) {
        let is_json = serde_json::from_str::<serde::de::IgnoredAny>(&text).is_ok();
        prop_assert_eq!(Value::from_json("", text.as_bytes()).is_ok(), is_json);
    }
}
