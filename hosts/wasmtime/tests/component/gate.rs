//! A gate's state, its reloads and its records.

use std::sync::{Arc, Mutex, atomic::Ordering};
use std::{io, thread};

use gatelatch_core::gate::Verifier;
use gatelatch_wasmtime::{AuditChain, Error, Gate, GateOptions};
use serde_json::json;

use crate::support::*;

const MIB: usize = 1 << 20;

fn allows(gate: &Gate, name: &str) -> bool {
    gate.check(&tool(name)).decision.allowed
}

fn capped(text: &str) -> Gate {
    gate(text, GateOptions::default().memory_limit(8 * MIB))
}

#[track_caller]
fn trap(gate: &Gate) {
    let ruling = gate.check(&json!({ "message": "x".repeat(9 * MIB) }));
    assert_error_deny(&ruling.decision, "growing memory");
}

#[test]
fn limits_follow_the_clock_and_outlive_a_reload_or_a_swap() {
    let (gate, time) = gate_with_clock(RATE);
    assert!(allows(&gate, "a") && !allows(&gate, "a"));
    gate.reload(policy(RATE)).unwrap();
    assert!(!allows(&gate, "a"));
    gate.swap("rate", RATE.replace("limit: 1", "limit: 2"))
        .unwrap();
    assert!(allows(&gate, "a") && !allows(&gate, "a"));
    time.store(60_001, Ordering::SeqCst);
    assert!(allows(&gate, "a"));
    assert_eq!(
        gate.audit_log().pop().unwrap()["timestamp"],
        "1970-01-01T00:01:00.001Z"
    );
}

#[test]
fn a_reload_that_is_refused_or_traps_keeps_policies_and_state() {
    let gate = capped("{level: locked, allowed_tools: [a], max_tool_calls: 2}");
    assert!(allows(&gate, "a"));
    let looser = gate.reload(policy("allowed_tools: [a, b]"));
    assert!(matches!(looser, Err(Error::PolicyLoad(found)) if found[0].code == "locked"));
    assert!(matches!(
        gate.swap("nobody", RATE),
        Err(Error::PolicyLoad(_))
    ));
    let huge = gate.reload(policy(&format!("description: {}", "x".repeat(7 * MIB))));
    assert!(matches!(huge, Err(Error::Component(_))));
    assert!(!allows(&gate, "b") && allows(&gate, "a") && !allows(&gate, "a"));
}

#[test]
fn a_reload_that_fits_only_by_itself_resets_no_limit() {
    let names = Vec::from_iter((0..20_000).map(|number| format!("tool_number_{number}")));
    let text = format!("{RATE}\n---\nblocked_tools: {}", json!(names));
    let mut traps = 0;
    for limit in (2 * MIB..).step_by(MIB / 4) {
        let options = GateOptions::default().memory_limit(limit);
        let Ok(gate) = Gate::new(runtime(), policy(&text), options) else {
            assert!(limit < 64 * MIB, "it never loads");
            continue;
        };
        assert!(allows(&gate, "a"));
        let reloaded = gate.reload(policy(&text));
        assert!(!allows(&gate, "a"), "with {limit} bytes");
        match reloaded {
            Ok(()) => break,
            Err(Error::Component(_)) => traps += 1,
            Err(other) => panic!("{other}"),
        }
    }
    assert!(traps > 0);
}

#[test]
fn a_saved_state_that_traps_changes_nothing() {
    let gate = capped(&RATE.replace("limit: 1", "limit: 2"));
    assert!(allows(&gate, "a"));
    let huge = gate.restore_state("x".repeat(9 * MIB));
    assert!(matches!(huge, Err(Error::Component(_))));
    assert!(allows(&gate, "a") && !allows(&gate, "a"));
}

#[test]
fn swaps_from_several_threads_all_hold() {
    let list = |name: usize, word: &str| {
        format!("{{name: p{name}, type: deny-list, config: {{phrases: [{word}{name}]}}}}")
    };
    let all: Vec<_> = (0..8).map(|name| list(name, "old")).collect();
    let gate = &gate(
        &format!("policies: [{}]", all.join(", ")),
        GateOptions::default(),
    );
    thread::scope(|scope| {
        for name in 0..8 {
            let text = format!("policies: [{}]", list(name, "new"));
            scope.spawn(move || gate.swap(&format!("p{name}"), text).unwrap());
        }
    });
    for name in 0..8 {
        assert!(
            !gate
                .check(&json!({ "message": format!("new{name}") }))
                .decision
                .allowed
        );
    }
}

#[test]
fn a_trap_that_loses_state_denies_until_a_reload() {
    let gate = capped("defaults: {action: allow}");
    trap(&gate);
    assert!(allows(&gate, "a"), "there was no state to lose");
    gate.reload(policy(RATE)).unwrap();
    trap(&gate);
    assert_error_deny(&gate.check(&tool("a")).decision, "are lost");
    let outcomes: Vec<_> = gate
        .audit_log()
        .iter()
        .map(|it| it["outcome"].clone())
        .collect();
    assert_eq!(outcomes, ["deny", "admit", "deny", "deny"]);
    gate.reload(policy(RATE)).unwrap();
    assert!(allows(&gate, "a"));
}

#[test]
fn a_trap_lifts_neither_the_kill_switch_nor_a_lock() {
    let locked = "{level: locked, allowed_tools: [a]}";
    let gate = capped(locked);
    gate.arm("incident", Some("ana")).unwrap();
    trap(&gate);
    assert!(gate.reload(policy("allowed_tools: [a, b]")).is_err());
    gate.reload(policy(locked)).unwrap();
    assert!(gate.check(&tool("a")).decision.reason.contains("incident"));
    assert_eq!(gate.status().unwrap()["kill_switch"]["operator"], "ana");
    gate.disarm().unwrap();
    assert!(allows(&gate, "a"));
}

#[test]
fn each_session_has_a_budget_and_a_place_in_the_store() {
    let gate = gate(
        "max_tool_calls: 1",
        GateOptions::default().store_capacity(2),
    );
    let start = || gate.session(&json!({ "agent_id": "planner" })).unwrap();
    let (one, two, three) = (start(), start(), start());
    let forged = json!({ "tool_name": "a", "session_id": "fresh", "agent_id": "other" });
    assert!(one.check(&forged).decision.allowed && !one.check(&forged).decision.allowed);
    assert_eq!(gate.audit_log()[0]["agent_id"], "planner");
    assert!(two.check(&forged).decision.allowed && !three.check(&forged).decision.allowed);
    one.end().unwrap();
    assert!(three.check(&forged).decision.allowed);
    assert!(matches!(gate.session(&json!([])), Err(Error::Invalid(_))));
}

#[test]
fn cost_counts_for_its_tenant() {
    let ceiling = "policies: [{name: cost, type: cost-ceiling, config: {budget-usd: 5}}]";
    let gate = gate(ceiling, GateOptions::default());
    gate.add_cost(Some("acme"), 6.0).unwrap();
    let call = json!({ "message": "hi", "business.tenant.id": "acme" });
    assert!(!gate.check(&call).decision.allowed && allows(&gate, "a"));
    assert!(matches!(
        gate.add_cost(None, f64::NAN),
        Err(Error::Invalid(_))
    ));
    assert!(matches!(gate.arm(" ", None), Err(Error::Invalid(_))));
}

#[test]
fn odd_calls_and_a_broken_clock_are_error_denies() {
    let sound = gate(RATE, GateOptions::default());
    for call in [json!([]), json!({}), json!({ "tool_name": 1 })] {
        assert_error_deny(&sound.check(&call).decision, "call");
    }
    let broken = gate(RATE, GateOptions::default().clock(|| panic!("no time")));
    assert_error_deny(&broken.check(&tool("a")).decision, "the clock panicked");
    broken.arm("incident", None).unwrap();
    assert!(broken.disarm().unwrap_err().to_string().contains("clock"));
}

#[test]
fn a_failed_sink_denies_only_if_audit_is_required() {
    let failing = || {
        GateOptions::default().audit_sink(|record| match record["action"] == "lost" {
            true => Err("the disk is full".into()),
            false => Ok(()),
        })
    };
    assert!(
        gate("max_concurrent: 1", failing())
            .run(&tool("lost"), |_| done())
            .is_ok()
    );
    let gate = gate("max_concurrent: 1", failing().audit_required(true));
    assert!(
        refusal(gate.run(&tool("lost"), |_| panic!("it ran")))
            .decision
            .error
    );
    assert!(
        gate.run(&tool("kept"), |_| done()).is_ok(),
        "the slot came back"
    );
}

#[test]
fn records_are_redacted_and_form_a_chain_that_can_be_reopened() {
    let pii = "policies: [{name: pii, type: pii-redaction}]";
    let gate = gate(pii, GateOptions::default().include_context(true));
    drop(gate.run(&json!({ "message": "mine is 123-45-6789" }), |_| done()));
    assert_eq!(gate.decisions(3).unwrap()[2]["decision"], "transform");

    let (mut verifier, mut last_line, mut head) = (Verifier::default(), None, String::new());
    for record in gate.audit_log() {
        let mut chain = AuditChain::new(runtime(), last_line.as_deref()).unwrap();
        assert!(
            chain
                .append(&record, |_| Err(io::ErrorKind::StorageFull.into()))
                .is_err()
        );
        let keep = |line: &[u8]| {
            let text = String::from_utf8_lossy(line);
            assert!(
                text.contains("mine is") && !text.contains("45-6789"),
                "{text}"
            );
            verifier.push(line);
            last_line = Some(line.to_vec());
            Ok(())
        };
        chain.append(&record, keep).unwrap();
        head = chain.head().into();
    }
    assert!(head.starts_with("2:") && verifier.finish().unwrap().to_string() == head);
    assert!(matches!(
        AuditChain::new(runtime(), Some(b"{")),
        Err(Error::Invalid(_))
    ));
}

#[test]
fn a_refusal_is_logged_as_one_line() {
    let gate = gate("allowed_tools: [a]", GateOptions::default());
    assert!(allows(&gate, "a") && !allows(&gate, "b\nc"));
    let lines = take_log(log::Level::Warn);
    assert!(
        matches!(&lines[..], [line] if line.starts_with(r"refused b\nc: ")),
        "{lines:?}"
    );
}

#[test]
fn events_reach_the_listener() {
    let events = Arc::new(Mutex::new(Vec::new()));
    let heard = Arc::clone(&events);
    let options = GateOptions::default().on_event(move |event| {
        heard.lock().unwrap().push(event["type"].clone());
        Ok(())
    });
    let gate = gate("{checkpoint_frequency: 2, max_tool_calls: 9}", options);
    (0..5).for_each(|_| assert!(allows(&gate, "a")));
    assert_eq!(*events.lock().unwrap(), ["checkpoint"; 2]);
}

#[test]
fn tool_policies_compose_and_signals_are_found() {
    let both = runtime().compose_tool_policies("allowed_tools: [a]", "allowed_tools: [b]");
    assert_eq!(both.unwrap().document, r#"{"allowed_tools":"none"}"#);
    let signals = runtime().intent_signals("now rm -rf /").unwrap();
    assert_eq!(signals[0].category, "system_destruction");
}
