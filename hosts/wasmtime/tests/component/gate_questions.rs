//! The application's code, as a gate asks it.

use std::sync::{Arc, OnceLock, Weak};
use std::{fs, thread, time::Duration};

use gatelatch_wasmtime::{Backend, Error, Gate, GateOptions, Outcome, Policies};
use serde_json::json;

use crate::support::*;

const APPROVAL: &str = "require_human_approval: [pay]";

#[test]
fn only_a_timely_yes_approves() {
    let options = GateOptions::default().approval_timeout(Duration::from_secs(1));
    let options = options.approver(|review| match review["call"]["arguments"]["say"].as_str() {
        Some("fail") => Err("nobody is in".into()),
        Some("panic") => panic!("oops"),
        Some("late") => {
            thread::sleep(Duration::from_secs(60));
            Ok(true)
        }
        answer => Ok(answer == Some("yes")),
    });
    let gate = gate(APPROVAL, options);
    let pay = |say| {
        gate.run(
            &json!({ "tool_name": "pay", "arguments": { "say": say } }),
            |_| done(),
        )
    };
    assert!(pay("yes").is_ok());
    for (say, why) in [
        ("no", "not approved"),
        ("fail", "nobody"),
        ("panic", "oops"),
        ("late", "timed out"),
    ] {
        let reason = refusal(pay(say)).decision.reason;
        assert!(reason.contains(why), "{reason}");
    }
}

#[test]
fn a_saved_review_runs_once_and_only_as_it_was() {
    let gate = gate(APPROVAL, GateOptions::default());
    let call = json!({ "tool_name": "pay", "arguments": { "usd": 10.0, "rate": 1e21 } });
    let held = refusal(gate.run(&call, |_| done()));
    assert!(held.outcome == Outcome::Review && held.decision.reason.contains("no approver"));
    let review = held.review.unwrap();
    let mut changed = review.clone();
    changed["call"]["arguments"]["usd"] = json!(9000);
    assert!(
        refusal(gate.resume(&changed, |_| done()))
            .decision
            .reason
            .contains("changed")
    );
    assert!(gate.resume(&review, |_| done()).is_ok());
    assert!(
        refusal(gate.resume(&review, |_| done()))
            .decision
            .reason
            .contains("used")
    );
}

#[test]
fn an_approver_may_use_the_gate_and_its_reload_counts() {
    let shared: Arc<OnceLock<Weak<Gate>>> = Arc::default();
    let own = Arc::clone(&shared);
    let options = GateOptions::default().approver(move |_| {
        let gate = own.get().and_then(Weak::upgrade).ok_or("no gate")?;
        gate.reload(policy("blocked_tools: [pay]"))?;
        Ok(true)
    });
    let gate = Arc::new(gate(APPROVAL, options));
    shared.set(Arc::downgrade(&gate)).unwrap();
    let refused = refusal(gate.run(&tool("pay"), |_| done()));
    assert_eq!(
        refused.decision.matched_rule.as_deref(),
        Some("blocked_tools")
    );
}

#[test]
fn a_custom_type_is_built_at_load_and_asked_at_each_call() {
    let options = GateOptions::default().custom_type("ban", |config| {
        let banned = config["tool"].as_str().ok_or("it needs `tool`")?.to_owned();
        Ok(Box::new(move |context| {
            match context["tool_name"].as_str() {
                Some("crash") => panic!("oops"),
                name => Ok(json!(if name == Some(&banned) {
                    "deny"
                } else {
                    "admit"
                })),
            }
        }))
    });
    let gate = gate(
        "policies: [{name: own, type: ban, config: {tool: a}}]",
        options,
    );
    let unbuildable = gate.reload(policy("policies: [{name: own, type: ban}]"));
    assert!(matches!(unbuildable, Err(Error::Invalid(why)) if why.contains("it needs `tool`")));
    assert_eq!(
        gate.check(&tool("a")).decision.policy_name.as_deref(),
        Some("own")
    );
    assert!(gate.check(&tool("b")).decision.allowed);
    let crash = gate.check(&tool("crash")).decision;
    assert!(!crash.allowed && crash.error && crash.reason.contains("oops"));
}

#[test]
fn scope_tiers_ask_the_embedder_and_the_classifier() {
    for tier in ["EMBEDDING_SIMILARITY", "LLM_CLASSIFIER"] {
        let text = format!(
            "policies: [{{name: s, type: scope, config: {{purpose: Orders, tier: {tier}, on-breach: DENY}}}}]"
        );
        assert!(Gate::new(runtime(), policy(&text), GateOptions::default()).is_err());
        let vector = |text: &String| {
            if text.contains("weather") {
                vec![0.0, 1.0]
            } else {
                vec![1.0, 0.0]
            }
        };
        let options = GateOptions::default()
            .embedder(move |texts| Ok(texts.iter().map(vector).collect()))
            .classifier(|_, text| {
                Ok(if text.contains("weather") {
                    "NO"
                } else {
                    "YES"
                }
                .into())
            });
        let gate = gate(&text, options);
        assert!(
            gate.check(&json!({ "message": "where is my parcel" }))
                .decision
                .allowed
        );
        let off_topic = gate
            .check(&json!({ "message": "how is the weather" }))
            .decision;
        assert!(!off_topic.allowed && !off_topic.error, "{off_topic:?}");
    }
}

#[test]
fn rule_documents_keep_their_backends_and_folders() {
    let backend = Backend::new("outside", |action, context| {
        Ok(if action == Some("a") && context.contains("ana") {
            "deny"
        } else {
            "allow"
        }
        .into())
    });
    let asking = gate(POLICY, GateOptions::default().backend(backend));
    let denial = asking
        .check(&json!({ "tool_name": "a", "user_id": "ana" }))
        .decision;
    assert!(!denial.allowed && denial.backend.as_deref() == Some("outside"));
    assert!(asking.check(&tool("a")).decision.allowed);

    let root = tempfile::tempdir().unwrap();
    fs::write(root.path().join("governance.yaml"), POLICY).unwrap();
    let policies = Policies::default().root_dir(root.path());
    let scoped = Gate::new(runtime(), policies, GateOptions::default()).unwrap();
    let denial = scoped
        .check(&json!({ "tool_name": "shell", "path": "a.txt" }))
        .decision;
    assert_eq!(denial.matched_rule.as_deref(), Some("no-shell"));
}
