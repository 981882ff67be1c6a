#![cfg(feature = "rego")]

use gatelatch_backends::Rego;

fn answer(rules: &str, context: &str) -> Option<String> {
    let rego = Rego::new("p.rego", &format!("package gatelatch\n{rules}")).unwrap();
    rego.evaluate(context).ok()
}

#[test]
fn only_five_values_are_answers() {
    for (value, expected) in [
        ("true", Some("allow")),
        ("false", Some("deny")),
        (r#""allow""#, Some("allow")),
        (r#""deny""#, Some("deny")),
        (r#""review""#, Some("review")),
        (r#""true""#, None),
        ("1", None),
        ("null", None),
        ("[true]", None),
    ] {
        let context = format!(r#"{{"a": {value}}}"#);
        assert_eq!(answer("allow := input.a", &context).as_deref(), expected);
    }
    assert_eq!(answer("allow := input.a", "{}"), None);
}

#[test]
fn a_built_in_that_fails_never_allows() {
    let rules = "deny if startswith(input.path, \"/etc\")\nallow if not deny";
    assert_eq!(answer(rules, r#"{"path": "/tmp"}"#).unwrap(), "allow");
    assert_eq!(answer(rules, r#"{"path": 1}"#), None);
}

#[test]
fn there_is_no_http() {
    let module = "package gatelatch\nallow if http.send({})";
    assert!(
        Rego::new("p", module)
            .and_then(|it| it.evaluate("{}"))
            .is_err()
    );
}

#[test]
fn an_endless_evaluation_is_stopped() {
    let rules = "n := numbers.range(1, 3000)\ndefault allow := true\nallow := false if { some a in n; some b in n; some c in n; a + b + c < 0 }";
    assert_eq!(answer(rules, "{}"), None);
}

#[test]
fn the_query_must_exist_and_nothing_is_kept_between_calls() {
    let module = "package other\nok := input.a";
    assert!(Rego::new("p", module).is_err());
    let rego = Rego::with_query("p", module, "data.other.ok").unwrap();
    assert_eq!(rego.evaluate(r#"{"a": true}"#).unwrap(), "allow");
    assert_eq!(rego.evaluate(r#"{"a": false}"#).unwrap(), "deny");
}

#[test]
fn threads_can_share_it() {
    fn shared<T: Send + Sync>() {}
    shared::<Rego>();
}
