//! A rule's `limit` in a gate, and the outside corpus's files for other SDKs.

#![cfg(feature = "analysis")]
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test")]

mod support;

use std::io::Write;
use std::path::Path;

use gatelatch_core::analysis::{convert, diff};
use gatelatch_core::gate::{self, Answer, Gate, Request, Stage, Step, Store};
use gatelatch_core::{Decision, Engine, Folders, Source};
use serde_json::{Value as Json, json};
use support::{config, decide, value};

struct Host(Gate, Store, u64);

impl Host {
    fn new(policy: &str) -> Self {
        let mut options = gate::Config::default();
        (options.rules, options.has_approver) = (config(policy), true);
        Self(Gate::load(&options).unwrap(), Store::default(), 0)
    }

    /// Approves whatever it is asked.
    fn run(&mut self, call: Json, stage: Stage<'_>, unix_ms: i64) -> Decision {
        let (call, mut answers) = (value(&call), Vec::new());
        self.2 += 1;
        loop {
            let mut request = Request::new(&call, stage, unix_ms, self.2);
            request.answers = &answers;
            match self.0.decide(&request, &mut self.1, &mut || 0.0) {
                Step::Done(ruling) => return ruling.decision,
                Step::Ask(asked) => answers.push(Answer::new(asked.id, Ok(true.into()), 0.0)),
                Step::Fetch(_) => panic!("the store is in memory"),
            }
        }
    }

    /// How many of ten calls, each by another user, are allowed.
    fn admits(&mut self, tool: &str, stage: Stage<'_>, unix_ms: i64) -> usize {
        let call = |user: i32| json!({"tool_name": tool, "user_id": user.to_string()});
        (0..10)
            .filter(|&user| self.run(call(user), stage, unix_ms).allowed)
            .count()
    }
}

const LIMITED: &str = "
default_action: deny
rules:
  - {name: fetch, condition: tool_name == 'fetch', action: rate_limit, limit: 3/minute}
  - {name: pay, condition: tool_name == 'pay', ruleAction: require_approval, limit: 2/day}
  - {name: inner, condition: inner, action: deny, priority: 1}
";

fn converted(policy: &str) -> String {
    convert(&Source::new("policy.yaml", policy)).unwrap().yaml
}

#[test]
fn a_gate_counts_the_calls_that_each_rule_decides() {
    for policy in [LIMITED.into(), converted(LIMITED)] {
        let mut host = Host::new(&policy);
        assert_eq!(host.admits("fetch", Stage::Preview, 0), 10);
        let inner = json!({"tool_name": "fetch", "inner": true});
        assert!(!host.run(inner, Stage::Check, 0).allowed);
        assert_eq!(host.admits("fetch", Stage::Check, 0), 3);
        assert_eq!(host.admits("fetch", Stage::Begin, 59_000), 0);
        let refused = host.run(json!({"tool_name": "fetch"}), Stage::Check, 59_000);
        assert_eq!(
            &*refused.reason,
            "rate-limited: rule 'fetch' allows 3/minute"
        );
        assert_eq!(refused.matched_rule.as_deref(), Some("fetch"));
        assert_eq!(host.admits("fetch", Stage::Begin, 60_001), 3);
        // A call that waits for its approver is judged twice, and counted once.
        assert_eq!(host.admits("pay", Stage::Begin, 60_001), 2);

        let error = Engine::load(&config(policy)).unwrap_err().to_string();
        assert!(error.contains("load the file in a gate"), "{error}");
    }
}

#[test]
fn a_folder_has_its_limits_in_a_gate_and_denies_in_an_engine() {
    let file = Source::new("app/governance.yaml", format!("scope: mesh{LIMITED}"));
    let mut folders = Folders::default();
    folders.files.push(file);
    let mut options = gate::Config::default();
    options.rules.folders = Some(folders);
    let call = json!({"tool_name": "fetch", "path": "app/main.py"});

    let mut host = Host(Gate::load(&options).unwrap(), Store::default(), 0);
    let allowed = [(); 4].map(|()| host.run(call.clone(), Stage::Check, 0).allowed);
    assert_eq!(allowed, [true, true, true, false]);
    assert!(decide(&mut Engine::load(&options.rules).unwrap(), call).error);
}

#[test]
fn converting_keeps_messages_and_approvers() {
    let yaml = converted("rules: [{effect: review, message: Ask first, approvers: [ann]}]");
    assert!(
        yaml.contains("message: Ask first\n  x-approvers:\n  - ann\n"),
        "{yaml}"
    );
}

/// `None`, which is printed, if there is no corpus beside the repository.
fn sample(name: &str) -> Option<String> {
    let named = std::env::var("GATELATCH_CORPUS").ok();
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let corpus = root.join(named.as_deref().unwrap_or("../shared"));
    if named.is_none() && !corpus.exists() {
        let absent = "the outside corpus is absent: set GATELATCH_CORPUS";
        assert!(std::env::var("CI").as_deref() != Ok("true"), "{absent}");
        #[expect(
            clippy::explicit_write,
            reason = "the harness would swallow `eprintln!`"
        )]
        writeln!(std::io::stderr(), "skipped {name}: {absent}").unwrap();
        return None;
    }
    let file = corpus.join(format!("policies/other-dialects/{name}.yaml"));
    Some(std::fs::read_to_string(file).unwrap())
}

/// An engine cannot count, so it gets the rules without their limits.
fn unlimited(policy: &str) -> String {
    let lines = policy.lines().filter(|it| !it.trim().starts_with("limit:"));
    lines
        .collect::<Vec<_>>()
        .join("\n")
        .replace("action: rate_limit", "action: allow")
}

fn outcome(policy: &str, context: Json) -> String {
    let decision = decide(&mut Engine::load(&config(policy)).unwrap(), context);
    format!(
        "{} {}",
        decision.action,
        decision.matched_rule.as_deref().unwrap_or("-")
    )
}

/// Each of their conditions is a choice of values for one field, which quotes alone give away.
#[test]
fn each_rule_of_the_text_samples_decides_each_value_that_it_names() {
    for number in 1..=10 {
        let Some(policy) = sample(&format!("text-conditions-{number}")) else {
            return;
        };
        let policy = unlimited(&policy);
        let plain: Json = serde_yaml::from_str(&policy).unwrap();
        for rule in plain["rules"].as_array().unwrap() {
            let text = |key: &str| rule[key].as_str();
            let action = text("action").or(text("ruleAction")).unwrap();
            let action = action.replace("require_approval", "review");
            let condition = text("condition").unwrap();
            let field = condition.split(' ').next().unwrap();
            for named in condition.split('\'').skip(1).step_by(2) {
                let expected = format!("{action} {}", text("name").unwrap());
                assert_eq!(outcome(&policy, json!({field: named})), expected);
                let default = format!("{} -", plain["default_action"].as_str().unwrap());
                assert_eq!(
                    outcome(&policy, json!({field: format!("{named}x")})),
                    default
                );
            }
        }
    }
}

#[test]
fn the_other_samples_decide_as_they_say() {
    let sql = |key: &str, text| json!({"action": "db.exec", "sql": {key: text}});
    let k8s = |key: &str, text| json!({"action": "k8s.request", "k8s": {key: text}});
    #[rustfmt::skip]
    let cases = [
        ("action-effect-1", sql("verb", "DROP"), "deny rule-1"),
        ("action-effect-1", sql("verb", "GRANT"), "deny rule-2"),
        ("action-effect-1", sql("target", "protected"), "deny rule-3"),
        ("action-effect-1", k8s("namespace", "production"), "deny rule-4"),
        ("action-effect-1", k8s("subresource", "exec"), "deny rule-5"),
        ("action-effect-1", k8s("verb", "deletecollection"), "deny rule-6"),
        ("action-effect-1", sql("verb", "SELECT"), "deny -"),
        ("multi-conditions-1", json!({"content": "a@b.co 123-45-6789"}), "deny deny-ssn"),
        ("multi-conditions-1", json!({"content": "4111 1111 1111 1111"}), "deny deny-credit-card"),
        ("multi-conditions-1", json!({"content": "a@b.co"}), "audit audit-email"),
        ("multi-conditions-1", json!({"content": "hello"}), "allow -"),
        ("multi-conditions-3", json!({"trust_score": 0.5}), "deny deny-low-trust-handoff"),
        ("multi-conditions-3", json!({"trust_score": 0.7}), "review escalate-medium-trust"),
        ("multi-conditions-3", json!({"trust_score": 1}), "allow allow-high-trust"),
        ("trust-policy-1", json!({"trust_score": 199}), "deny block-untrusted"),
        ("trust-policy-1", json!({"trust_score": 300}), "audit warn-low-trust"),
        ("trust-policy-1", json!({"trust_score": 300, "delegation_depth": 4}), "deny block-deep-delegation"),
        ("trust-policy-1", json!({"trust_score": 500, "delegation_depth": 3}), "allow -"),
        ("trust-policy-2", json!({"trust_score": 800, "delegation_depth": 9}), "allow allow-high-trust"),
        ("trust-policy-2", json!({"trust_score": 99}), "deny min_trust_score"),
        ("trust-policy-2", json!({"trust_score": 100, "delegation_depth": 6}), "deny max_delegation_depth"),
        ("trust-policy-3", json!({"trust_score": 699}), "deny require-high-trust"),
        ("trust-policy-3", json!({"delegation_depth": 2}), "deny no-delegation"),
        ("trust-policy-3", json!({"trust_score": 1, "agent": {"namespace": "x"}}), "deny deny-unknown-namespace"),
        ("trust-policy-3", json!({"trust_score": 700, "agent": {"namespace": "core"}}), "allow -"),
    ];
    for (name, context, expected) in cases {
        let Some(policy) = sample(name) else { return };
        assert_eq!(outcome(&policy, context), expected, "{name}");
    }
}

#[test]
fn the_samples_limits_are_enforced_or_refused() {
    for (name, tool, calls) in [
        ("text-conditions-1", "HTTP_POST_/api/items", 5),
        ("text-conditions-2", "http_request", 3),
    ] {
        let Some(policy) = sample(name) else { return };
        for policy in [converted(&policy), policy] {
            assert_eq!(Host::new(&policy).admits(tool, Stage::Check, 0), calls);
        }
    }
    let Some(policy) = sample("multi-conditions-2") else {
        return;
    };
    let error = convert(&Source::new("policy.yaml", policy))
        .unwrap_err()
        .to_string();
    assert!(error.contains("`rate_limit` with no `limit`"), "{error}");
}

#[test]
fn each_converted_sample_is_proved_to_decide_as_its_original() {
    let numbered = |stem: &str, numbers: &[u8]| -> Vec<_> {
        numbers.iter().map(|it| format!("{stem}-{it}")).collect()
    };
    let names = [
        numbered("text-conditions", &[1, 2, 3, 4, 5, 6, 7, 8, 9, 10]),
        numbered("multi-conditions", &[1, 3]),
        numbered("trust-policy", &[1, 2, 3]),
        numbered("action-effect", &[1]),
    ];
    for name in names.concat() {
        let Some(policy) = sample(&name) else { return };
        let yaml = converted(&policy);
        assert_eq!(converted(&yaml), yaml, "{name}");
        // It means nothing here, so `convert` drops it, but `diff` doubts any change of `scope`.
        let policy = policy.replace("scope: mesh\n", "");
        let found = diff(&config(unlimited(&policy)), &config(unlimited(&yaml))).unwrap();
        let shifts = [found.allowed, found.denied, found.reviewed];
        assert!(shifts.iter().all(|it| it.is_empty()), "{name}: {shifts:?}");
    }
}
