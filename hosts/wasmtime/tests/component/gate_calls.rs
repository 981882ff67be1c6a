//! Guarded calls.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::{sync::Barrier, thread};

use gatelatch_wasmtime::{GateOptions, Outcome, RunError};
use serde_json::json;

use crate::support::*;

const CALLS: usize = 200;

#[test]
fn the_work_gets_the_rewritten_call_and_the_caller_the_rewritten_result() {
    let gate = gate(
        "policies: [{name: pii, type: pii-redaction}]",
        GateOptions::default(),
    );
    let call = json!({ "tool_name": "mail", "arguments": { "body": "123-45-6789", "n": 0.1 } });
    let result = gate.run(&call, |running| {
        let arguments = &running.call()["arguments"];
        assert!(
            arguments["body"] != "123-45-6789" && arguments["n"] == 0.1,
            "{arguments}"
        );
        Ok::<_, &str>(json!(["sent to", "ana@example.com"]))
    });
    let result = result.unwrap().to_string();
    assert!(
        result.contains("sent to") && !result.contains("ana@"),
        "{result}"
    );
    let after = gate.audit_log().pop().unwrap();
    assert!(after["call_outcome"] == "success" && after["duration_ms"].is_number());
    assert!(after["evaluation_ms"].as_f64() > Some(0.0));
}

#[test]
fn a_slot_comes_back_however_the_call_ends() {
    let chain = "max_concurrent: 1\n---\npolicies: [{name: no, type: deny-list, config: {phrases: [secret]}}]";
    let (gate, call) = (gate(chain, GateOptions::default()), tool("a"));
    assert!(matches!(
        gate.run(&call, |_| Err("broke")),
        Err(RunError::Failed("broke"))
    ));
    let panic = catch_unwind(AssertUnwindSafe(|| {
        gate.run::<()>(&call, |_| panic!("own"))
    }));
    assert_eq!(panic.unwrap_err().downcast_ref(), Some(&"own"));
    assert_eq!(
        refusal(gate.run(&call, |_| Ok(json!("a secret")))).outcome,
        Outcome::Deny
    );
    let nested = gate.run(&call, |_| {
        let inner = refusal(gate.run(&call, |_| done()));
        Ok::<_, &str>(json!(inner.decision.matched_rule))
    });
    assert_eq!(nested.unwrap(), "max_concurrent");
    let log = gate.audit_log();
    let endings: Vec<_> = log
        .iter()
        .filter_map(|it| it["call_outcome"].as_str())
        .collect();
    assert_eq!(endings, ["error", "error", "success", "success"]);
}

#[test]
fn a_result_after_the_time_out_is_refused() {
    let (gate, time) = gate_with_clock("timeout_seconds: 2");
    let taking = |ms| {
        gate.run(&tool("a"), |running| {
            time.fetch_add(ms, SeqCst);
            assert_eq!(running.is_stopped(), ms >= 2000);
            done()
        })
    };
    assert!(taking(1999).is_ok());
    assert_eq!(
        refusal(taking(2000)).decision.matched_rule.as_deref(),
        Some("timeout_seconds")
    );
}

#[test]
fn a_result_after_a_kill_is_refused_even_once_disarmed() {
    let gate = gate("max_concurrent: 1", GateOptions::default());
    let killed = gate.run(&tool("a"), |running| {
        gate.arm("incident", None)
            .and_then(|()| gate.disarm())
            .unwrap();
        assert!(running.is_stopped());
        done()
    });
    assert_eq!(refusal(killed).outcome, Outcome::Deny);
    assert_eq!(gate.audit_log().pop().unwrap()["call_outcome"], "killed");
    assert!(gate.run(&tool("a"), |_| done()).is_ok());
}

/// How many of the calls ran. Each of those stays in its work until all have been decided.
fn run_at_once(policy: &str) -> usize {
    let gate = gate(policy, GateOptions::default());
    let session = gate.session(&json!({})).unwrap();
    let (start, decided, ran) = (
        Barrier::new(CALLS),
        Barrier::new(CALLS),
        AtomicUsize::new(0),
    );
    let call = || {
        start.wait();
        let mut has_run = false;
        let ending = session.run(&tool("a"), |_| {
            has_run = true;
            ran.fetch_add(1, SeqCst);
            decided.wait();
            done()
        });
        if !has_run {
            decided.wait();
            assert!(!refusal(ending).decision.error);
        }
    };
    thread::scope(|scope| (0..CALLS).for_each(|_| drop(scope.spawn(call))));
    assert_eq!(gate.status().unwrap()["policies"][1]["slots"]["active"], 0);
    ran.into_inner()
}

#[test]
fn two_hundred_concurrent_calls_exceed_no_budget() {
    assert_eq!(run_at_once("{max_tool_calls: 37, max_concurrent: 500}"), 37);
}

#[test]
fn two_hundred_concurrent_calls_exceed_no_slot_limit() {
    assert_eq!(run_at_once("{max_tool_calls: 500, max_concurrent: 7}"), 7);
}
