use std::sync::mpsc;

use gatelatch_wasmtime::{Backend, Engine, Options};
use log::Level;
use serde_json::json;

use crate::support::*;

#[test]
fn an_entry_has_ten_fields_and_no_arguments() {
    let engine = engine(Options::default());
    let _ =
        engine.evaluate(r#"{"tool_name": "sh", "agent_id": "a1", "args": {"token": "s3cret"}}"#);
    let mut entry = json!(engine.audit_log()[0]);
    assert!(entry["timestamp"].take().as_str().unwrap() > "2025");
    assert!(entry["evaluation_ms"].take().as_f64().unwrap() > 0.0);
    let expected = json!({
        "timestamp": null, "agent_id": "a1", "action": "sh", "decision": "deny",
        "matched_rule": "no-shell", "policy_name": "tools", "reason": "Matched rule 'no-shell'",
        "evaluation_ms": null, "backend": null, "error": false,
    });
    assert_eq!(entry, expected);
}

#[test]
fn every_way_out_makes_one_entry() {
    let policies = policy(POLICY).folder_files([("governance.yaml", POLICY)]);
    let backend = Backend::new("b", |_, _| Ok("allow".into()));
    for options in [Options::default(), Options::default().backend(backend)] {
        let engine = Engine::new(runtime(), policies.clone(), options).unwrap();
        let scoped = [
            r#"{"path": "a"}"#,
            r#"{"path": "a", "amount": 500}"#,
            r#"{"path": ".."}"#,
        ];
        for (context, count) in [SHELL, "{}", MISTYPED, "{"]
            .into_iter()
            .chain(scoped)
            .zip(1..)
        {
            let decision = engine.evaluate(context);
            let log = engine.audit_log();
            let entry = log.last().unwrap();
            assert_eq!(
                (log.len(), entry.decision, entry.error),
                (count, decision.action, decision.error)
            );
            assert_eq!(
                (&entry.backend, &entry.matched_rule),
                (&decision.backend, &decision.matched_rule)
            );
        }
    }
}

#[test]
fn the_log_keeps_the_last_500_and_a_sink_gets_all() {
    let (sender, received) = mpsc::channel();
    let engine =
        engine(Options::default().audit_sink(move |entry| Ok(sender.send(entry.clone())?)));
    for agent in 0..510 {
        assert!(
            engine
                .evaluate(&format!(r#"{{"agent_id": "{agent}"}}"#))
                .allowed
        );
    }
    let all: Vec<_> = received.try_iter().collect();
    assert_eq!(all.len(), 510);
    assert_eq!(engine.audit_log(), all[10..]);
}

#[test]
fn a_failing_sink_is_reported_and_changes_nothing() {
    let (sender, received) = mpsc::channel();
    let options = Options::default()
        .audit_sink(|_| Err("disk full".into()))
        .audit_sink(|_| panic!("boom"))
        .audit_sink(move |_| Ok(sender.send(())?));
    let engine = engine(options);
    assert!(engine.evaluate("{}").allowed);
    assert_eq!(
        (engine.audit_log().len(), received.try_iter().count()),
        (1, 1)
    );
    let expected = [
        r#"audit sink 1 failed: "disk full""#,
        r#"audit sink 2 failed: "panicked: boom""#,
    ];
    assert_eq!(take_log(Level::Error), expected);
}
