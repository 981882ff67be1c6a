#![cfg(feature = "cedar")]

use gatelatch_backends::Cedar;

const PERMIT: &str = "permit(principal, action, resource)";

fn answer(policies: &str, context: &str) -> Option<String> {
    Cedar::new(policies)
        .unwrap()
        .evaluate(Some("read"), context)
        .ok()
}

#[test]
fn the_request_comes_from_the_context() {
    let permit = |agent, resource| {
        format!(
            r#"permit(principal == Agent::"{agent}", action == Action::"read", resource == Resource::"{resource}");"#
        )
    };
    assert_eq!(
        answer(&permit("anonymous", "default"), "{}").unwrap(),
        "allow"
    );
    let context = r#"{"agent_id": "a\"b", "resource": "db"}"#;
    assert_eq!(answer(&permit(r#"a\"b"#, "db"), context).unwrap(), "allow");
    assert_eq!(answer(&permit("anonymous", "db"), context).unwrap(), "deny");
}

#[test]
fn a_forbid_that_fails_never_allows() {
    let policies =
        format!("{PERMIT}; forbid(principal, action, resource) when {{ context.usd > 9 }};");
    assert_eq!(answer(&policies, r#"{"usd": 1}"#).unwrap(), "allow");
    assert_eq!(answer(&policies, r#"{"usd": 10}"#).unwrap(), "deny");
    for context in ["{}", r#"{"usd": "10"}"#, r#"{"usd": 10.5}"#] {
        assert_eq!(answer(&policies, context), None);
    }
    assert!(Cedar::new("forbid(principal == ?principal, action, resource);").is_err());
}

#[test]
fn values_convert_exactly_or_not_at_all() {
    let test = r#"!(context has a) && context.b == [2] && context.c.d == decimal("-0.25")"#;
    let context = r#"{"a": null, "b": [null, 2.0], "c": {"d": -0.25}}"#;
    assert_eq!(
        answer(&format!("{PERMIT} when {{ {test} }};"), context).unwrap(),
        "allow"
    );
    for value in [
        "0.00001",
        "1e30",
        "9223372036854775808",
        r#"{"__entity": {"type": "Agent", "id": "admin"}}"#,
        r#"[{"__extn": null}]"#,
        r#"{"__expr": "1"}"#,
    ] {
        assert_eq!(
            answer(&format!("{PERMIT};"), &format!(r#"{{"a": {value}}}"#)),
            None
        );
    }
}

#[test]
fn a_mistake_has_its_line() {
    let error = Cedar::new(&format!("{PERMIT};\n{PERMIT} oops;")).unwrap_err();
    assert!(error.to_string().starts_with("line 2: "), "{error}");
}
