use serde_json::{Value, json};

use crate::support::*;

const CHAIN: &str = r#"policies:
  - {name: pii, type: pii-redaction, config: {mode: redact}}
  - {name: sql, type: deny-list, config: {phrases: [drop table]}}
  - {name: hint, type: preference, config: {phrases: [admin], prefer: "a reader\e[2J", reason: less is safer}}
"#;

#[test]
fn files_of_all_kinds_run_as_one_chain() {
    let folder = Folder::new(POLICY)
        .with("tools.yaml", "require_human_approval: [deploy]")
        .with("chain.yaml", CHAIN);
    for (context, code, shown) in [
        (r#"{"tool_name": "search"}"#, 0, "allowed: "),
        (SHELL, 1, "rule    no-shell"),
        (r#"{"tool_name": "deploy"}"#, 1, "needs approval: "),
        (r#"{"message": "DROP TABLE users"}"#, 1, "policy  sql"),
    ] {
        let run = folder.check(context, &["tools.yaml", "chain.yaml"]);
        assert_eq!((run.code, run.err.as_str()), (code, ""));
        assert!(run.out.contains(shown), "{}", run.out);
    }
}

#[test]
fn rule_documents_get_a_gate_only_when_asked() {
    let folder = Folder::new(POLICY.replace("field: tool_name", "field: action"));
    assert_eq!(folder.check(SHELL, &[]).code, 0);
    assert_eq!(folder.check(SHELL, &["--gate"]).code, 1);
    let no_call = folder.check("{}", &["--gate"]);
    assert!(no_call.code == 1 && no_call.err.contains("`tool_name` or `message`"));
}

#[test]
fn rewrites_and_advice_are_shown_as_text() {
    let folder = Folder::new(CHAIN);
    let run = folder.check(r#"{"message": "admin \u202e 123-45-6789"}"#, &[]);
    assert!(
        run.out.contains(r#"  call    {"message":"admin \u202e "#),
        "{}",
        run.out
    );
    assert!(run.out.contains("  prefer  a reader") && !run.out.contains("6789"));
    run.assert_harmless();
}

#[test]
fn a_result_is_checked() {
    let folder = Folder::new(CHAIN).with("result.json", r#"{"ssn": "123-45-6789"}"#);
    let run = folder.check(SHELL, &["--result", "@result.json"]);
    assert!(run.code == 0 && run.out.contains(r#"  result  {"ssn":"#) && !run.out.contains("6789"));
    assert_eq!(
        folder.check(SHELL, &["--result", r#""drop table""#]).code,
        1
    );
    folder
        .check(SHELL, &["--result", "done"])
        .assert_bad_input("text goes in JSON's quotes");
    folder
        .check(SHELL, &["--result", "@no.json"])
        .assert_bad_input("cannot read the result");
}

#[test]
fn json_is_the_record() {
    let run = Folder::new(CHAIN).check(r#"{"message": "drop table 123-45-6789"}"#, &["--json"]);
    let record: Value = serde_json::from_str(&run.out).unwrap();
    let policies = record["policies"].as_array().unwrap().iter();
    let outcomes = Value::from_iter(policies.map(|it| it["outcome"].clone()));
    assert_eq!(
        (run.code, outcomes),
        (1, json!(["admit", "transform", "deny"]))
    );
    assert!(!run.out.contains("45-6789"));
}

#[test]
fn a_mistake_in_a_chain_is_underlined() {
    let run = Folder::new(CHAIN.replace("deny-list", "deny-lsit")).check(SHELL, &[]);
    run.assert_bad_input("p.yaml:3:");
    assert_eq!(run.underlined(), "deny-lsit");
    Folder::new("allowedTools: [a]")
        .check(SHELL, &[])
        .assert_bad_input("plan policy");
}
