//! The harness fails what it should.

use std::{fs, path::Path};

use gatelatch_cases::{Candidate, Evaluation, Native, Report, Setup, Subject, run, suites};
use serde_json::{Value, json};

/// The core, with one mistake in each kind of answer.
struct Wrong;

impl Subject for Wrong {
    type Engine = <Native as Subject>::Engine;

    fn load(&self, setup: &Setup) -> Result<Self::Engine, String> {
        Native.load(setup)
    }

    fn evaluate(&self, engine: &mut Self::Engine, context: &str) -> Evaluation {
        let mut evaluation = Native.evaluate(engine, context);
        evaluation.decision["allowed"] = json!(true);
        evaluation
    }

    fn inspect(&self, engine: &mut Self::Engine, _: &str) -> Result<Value, String> {
        Native.inspect(engine, "elsewhere")
    }

    fn parse(&self, policy: &str) -> Result<Vec<String>, String> {
        Native.parse(policy).or(Ok(Vec::new()))
    }

    fn resolve(&self, _: &str, candidates: &[Candidate]) -> Result<Value, String> {
        Native.resolve("allow_overrides", candidates)
    }
}

fn run_text(subject: &impl Subject, name: &str, cases: &str) -> Result<Report, String> {
    let file = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    fs::write(&file, cases).unwrap();
    run(subject, &[file])
}

#[test]
fn the_documented_cases_pass_the_core_and_each_fails_a_wrong_subject() {
    let page = fs::read_to_string(suites::repository().join("docs/conformance.md")).unwrap();
    let cases = page
        .split("```")
        .find_map(|block| block.strip_prefix("json"))
        .unwrap();
    let count = serde_json::from_str::<Vec<Value>>(cases).unwrap().len();

    let right = run_text(&Native, "documented.json", cases).unwrap();
    assert!(right.is_success(), "{right}");
    let wrong = run_text(&Wrong, "documented.json", cases).unwrap();
    assert!(!wrong.is_success());
    assert_eq!(wrong.failures().len(), count, "{wrong}");
    assert!(
        wrong.failures()[0].ends_with("allowed: expected false, got true"),
        "{wrong}"
    );
}

#[test]
fn big_integers_reach_the_subject_exactly() {
    let cases = r#"[{"id": "big", "kind": "flat", "context": {"n": 18446744073709551617},
        "policies": ["rules: [{name: r, action: deny, condition: {field: n, operator: gt, value: 18446744073709551616}}]"],
        "expect": {"matched_rule": "r"}}]"#;
    let report = run_text(&Native, "big.json", cases).unwrap();
    assert!(report.is_success(), "{report}");
}

#[test]
fn later_kinds_are_counted_and_unknown_or_malformed_ones_fail() {
    let cases = r#"[{"id": "a", "kind": "gov_diff", "expect": {}},
        {"id": "b", "kind": "flatt", "expect": {"allowed": true}},
        {"id": "c", "kind": "flat", "expect": {"allowed": true}}]"#;
    let report = run_text(&Native, "kinds.json", cases).unwrap();
    assert!(report.failures()[0].ends_with("unknown kind `flatt`"));
    assert!(report.failures()[1].ends_with("it has no `context`"));
    assert!(
        report
            .to_string()
            .ends_with("     0       2                  1  total\n")
    );
}

#[test]
fn running_nothing_is_no_success() {
    assert!(run_text(&Native, "empty.json", "[]").is_err());
    let skipped = r#"[{"id": "a", "kind": "gov_diff", "expect": {}}]"#;
    assert!(
        !run_text(&Native, "skipped.json", skipped)
            .unwrap()
            .is_success()
    );
}
