//! A session's fields, and the reviews that are resumed with them.

use std::sync::{Arc, Mutex, mpsc};
use std::thread;

use gatelatch_wasmtime::{Error, GateOptions, Outcome};
use serde_json::{Value, json};

use crate::support::*;

fn denying(field: &str, value: &str) -> String {
    let condition = format!("{{field: {field}, operator: eq, value: {value}}}");
    format!(
        "{{rules: [{{name: no, action: deny, condition: {condition}}}], defaults: {{action: allow}}}}"
    )
}

#[test]
fn the_metadata_of_a_session_and_of_a_call_are_merged() {
    let gate = gate(&denying("metadata.origin", "web"), GateOptions::default());
    let fields = json!({ "metadata": { "roles": ["guest"] } });
    let session = gate.session(&fields).unwrap();
    let from = |it| json!({ "tool_name": "a", "metadata": { "origin": it, "roles": ["admin"] } });
    let denial = session.check(&from("web")).decision;
    assert_eq!(denial.matched_rule.as_deref(), Some("no"));
    let seen = session.run(&from("app"), |it| {
        Ok::<_, ()>(it.call()["metadata"].clone())
    });
    assert_eq!(
        seen.unwrap(),
        json!({ "origin": "app", "roles": ["guest"] })
    );
}

#[test]
fn a_session_wins_however_a_field_is_spelt_and_cannot_hide_the_call() {
    let gate = gate(&denying("user.role", "guest"), GateOptions::default());
    let session = gate.session(&json!({ "user.role": "guest" })).unwrap();
    let call = json!({ "tool_name": "a", "user": { "role": "admin" } });
    assert!(gate.check(&call).decision.allowed && !session.check(&call).decision.allowed);
    for key in ["tool_name", "arguments", "message"] {
        let hiding = gate.session(&json!({ key: "x" }));
        assert!(matches!(hiding, Err(Error::Invalid(why)) if why.contains(key)));
    }
}

#[test]
fn a_review_is_judged_on_the_fields_that_the_caller_has_at_present() {
    let gate = gate("require_human_approval: [pay]", GateOptions::default());
    let session = |mut fields: Value| {
        fields["session_id"] = "one".into();
        gate.session(&fields).unwrap()
    };
    let (admin, nobody) = (json!({ "role": "admin" }), json!({}));

    let call = json!({ "tool_name": "pay", "role": "admin" });
    let review = refusal(gate.run(&call, |_| done())).review.unwrap();
    let lost = refusal(gate.resume_with(&review, &nobody, |_| panic!("it ran")));
    assert!(lost.decision.reason.contains("does not hold"), "{lost:?}");
    assert!(gate.resume_with(&review, &admin, |_| done()).is_ok());

    let held = refusal(session(admin.clone()).run(&tool("pay"), |_| done()));
    let review = held.review.unwrap();
    let lost = refusal(session(nobody).resume(&review, |_| panic!("it ran")));
    assert!(lost.decision.reason.contains("does not hold"), "{lost:?}");
    assert!(session(admin).resume(&review, |_| done()).is_ok());
}

#[test]
fn a_gate_resumes_the_review_of_a_session_on_its_budget() {
    let policy = "{require_human_approval: [pay], max_tool_calls: 1}";
    let gate = gate(policy, GateOptions::default());
    let session = gate.session(&json!({ "role": "admin" })).unwrap();
    let held = refusal(session.run(&tool("pay"), |_| done()));
    assert!(gate.resume(&held.review.unwrap(), |_| done()).is_ok());
    assert!(!session.check(&tool("a")).decision.allowed);
}

#[test]
fn a_saved_review_is_counted_once() {
    let policies = format!("{RATE}\n---\nrequire_human_approval: [pay]");
    let gate = gate(&policies, GateOptions::default());
    let review = refusal(gate.run(&tool("pay"), |_| done())).review.unwrap();
    assert!(gate.run_approved(&tool("pay"), &review, |_| done()).is_ok());
    assert!(!gate.check(&tool("a")).decision.allowed);
}

#[test]
fn ending_a_session_refuses_a_call_that_awaits_approval() {
    let ((asked, was_asked), (_hold, held)) = (mpsc::channel(), mpsc::channel::<()>());
    let held = Arc::new(Mutex::new(held));
    let options = GateOptions::default().approver(move |_| {
        asked.send(())?;
        Ok(held.lock().unwrap().recv().is_err())
    });
    let gate = gate("require_human_approval: [pay]", options);
    let session = gate.session(&json!({})).unwrap();
    thread::scope(|scope| {
        let waiting = scope.spawn(|| session.run(&tool("pay"), |_| panic!("it ran")));
        was_asked.recv().unwrap();
        session.clone().end().unwrap();
        assert_eq!(refusal(waiting.join().unwrap()).outcome, Outcome::Deny);
    });
    assert!(!session.check(&tool("a")).decision.allowed);
}

#[test]
fn a_preview_counts_and_records_nothing() {
    let gate = gate(
        "{max_tool_calls: 1, blocked_tools: [shell]}",
        GateOptions::default(),
    );
    let (session, call) = (gate.session(&json!({})).unwrap(), tool("a"));
    assert!(session.preview(&call).decision.allowed && gate.audit_log().is_empty());
    assert!(session.check(&call).decision.allowed && !session.preview(&call).decision.allowed);
    assert!(gate.always_denies("shell").unwrap() && !gate.always_denies("a").unwrap());
}
