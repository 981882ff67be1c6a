//! Sinks that hang, hosts that fail, and values that are odd or huge.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread;

use gatelatch_wasmtime::{Error, Gate, GateOptions, RunError};
use serde_json::{Value, json};

use crate::support::*;

const MIB: usize = 1 << 20;
const NO_BIG_SUMS: &str = "
rules: [{name: big, action: deny, condition: {field: arguments.usd, operator: gt, value: 100}}]
defaults: {action: allow}";

/// Its sink never returns from a record of the tool `stuck`.
fn with_stuck_sink() -> GateOptions {
    GateOptions::default().audit_sink(|record| {
        if record["action"] == "stuck" {
            loop {
                thread::park();
            }
        }
        Ok(())
    })
}

/// The arguments that the tool gets.
fn arguments_of(gate: &Gate, arguments: Value) -> Result<Value, RunError<&'static str>> {
    let (session, mut seen) = (gate.session(&json!({})).unwrap(), Value::Null);
    let mut call = tool("a");
    call["arguments"] = arguments;
    session.run(&call, |running| {
        seen = running.call()["arguments"].clone();
        done()
    })?;
    Ok(seen)
}

#[test]
fn a_required_sink_that_hangs_denies_and_frees_the_slot() {
    let gate = gate("max_concurrent: 1", with_stuck_sink().audit_required(true));
    let denial = refusal(gate.run(&tool("stuck"), |_| panic!("it ran")));
    assert_error_deny(&denial.decision, "timed out after 5000 ms");
    assert!(gate.run(&tool("a"), |_| done()).is_ok());
}

#[test]
fn a_sink_in_the_background_holds_up_no_call() {
    let gate = gate(RATE, with_stuck_sink().audit_in_background(true));
    assert!(gate.run(&tool("stuck"), |_| done()).is_ok());
}

#[test]
fn a_command_says_that_it_was_not_recorded() {
    let options = GateOptions::default().audit_required(true);
    let gate = gate(RATE, options.audit_sink(|_| Err("the disk is full".into())));
    let registered = gate.agents().register("ada", &Value::Null);
    assert!(matches!(registered, Err(Error::Unrecorded(why)) if why == "the disk is full"));
    assert_eq!(gate.agents().get("ada").unwrap()["status"], "active");
}

#[test]
fn a_failure_at_the_end_of_a_call_frees_its_slot() {
    let is_broken = Arc::new(AtomicBool::new(false));
    let breaks = Arc::clone(&is_broken);
    let clock = move || match breaks.load(SeqCst) {
        true => panic!("no time"),
        false => 0,
    };
    let gate = gate("max_concurrent: 1", GateOptions::default().clock(clock));
    let late = gate.run(&tool("a"), |_| {
        is_broken.store(true, SeqCst);
        done()
    });
    assert_error_deny(&refusal(late).decision, "the clock panicked");
    is_broken.store(false, SeqCst);
    let huge = gate.run(&tool("a"), |_| Ok("x".repeat(129 * MIB).into()));
    assert_error_deny(&refusal(huge).decision, "over 128 MiB");
    assert!(gate.run(&tool("a"), |_| done()).is_ok());
}

#[test]
fn a_part_that_is_no_data_matters_only_to_a_policy_that_reads_it() {
    let gate = gate(NO_BIG_SUMS, GateOptions::default());
    let nan = json!({ "$unreadable": "it is NaN" });
    let deep = (0..70).fold(json!("the end"), |inner, _| json!([inner]));
    let unread = json!({ "usd": 1, "rate": nan, "deep": deep });
    assert_eq!(arguments_of(&gate, unread.clone()).unwrap(), unread);
    let read = refusal(arguments_of(&gate, json!({ "usd": nan })));
    assert_error_deny(&read.decision, "it is NaN");
}

#[test]
fn a_part_that_is_no_data_and_not_the_callers_is_not_handed_on() {
    let gate = gate(NO_BIG_SUMS, GateOptions::default());
    let fields = json!({ "rate": { "$unreadable": "it is NaN" } });
    let session = gate.session(&fields).unwrap();
    let lost = refusal(session.run(&tool("a"), |_| panic!("it ran")));
    assert_error_deny(&lost.decision, "cannot be handed on");
}

#[test]
fn arguments_as_json_text_are_judged_and_handed_on_exactly() {
    let pii = "policies: [{name: pii, type: pii-redaction}]";
    let gate = gate(
        &format!("{NO_BIG_SUMS}\n---\n{pii}"),
        GateOptions::default(),
    );
    let text = |json: &str| arguments_of(&gate, json.into());
    assert_eq!(text(r#"{"usd": 5}"#).unwrap(), r#"{"usd": 5}"#);
    let denial = refusal(text(r#"{"usd": 500}"#)).decision;
    assert_eq!(denial.matched_rule.as_deref(), Some("big"));
    let to = |whom| format!(r#"{{"id":123456789012345678901234,"to":"{whom}"}}"#);
    assert_eq!(
        text(&to("ana@example.com")).unwrap(),
        to("[redacted-email]")
    );
}

#[test]
fn json_text_that_serde_json_cannot_read_costs_no_state() {
    let options = GateOptions::default()
        .include_context(true)
        .custom_type("any", |_| Ok(Box::new(|_| Ok("admit".into()))));
    let rate = RATE.replace("limit: 1", "limit: 99");
    let policies = format!("{rate}\n---\npolicies: [{{name: own, type: any}}]");
    let gate = gate(&policies, options);
    let deep = "[".repeat(200) + &"]".repeat(200);
    for value in ["1e999", "NaN", r#""\ud800""#, &"9".repeat(400), &deep] {
        drop(arguments_of(&gate, format!(r#"{{"a": {value}}}"#).into()));
        assert!(gate.run(&tool("a"), |_| done()).is_ok(), "after {value}");
    }
}

#[test]
fn a_huge_call_or_result_is_decided_and_the_next_is_served() {
    let rate = RATE.replace("limit: 1", "limit: 99");
    let gate = gate(
        &format!("{rate}\n---\n{NO_BIG_SUMS}"),
        GateOptions::default(),
    );
    let zeros = Value::from(vec![0; 9 * MIB / 2]);
    let arguments = json!({ "usd": 1, "rows": zeros });
    assert!(arguments_of(&gate, arguments.clone()).unwrap() == arguments);
    let nested = "[".repeat(8 * MIB) + &"]".repeat(8 * MIB);
    assert!(refusal(arguments_of(&gate, nested.into())).decision.error);
    assert!(gate.check_result(&tool("a"), &zeros).decision.allowed);
    assert!(gate.run(&tool("a"), |_| done()).is_ok());
}

#[test]
fn a_custom_policy_can_tell_a_preview_and_hears_how_a_call_ended() {
    let ((asked, questions), (ended, endings)) = (mpsc::channel(), mpsc::channel());
    let options = GateOptions::default()
        .custom_type("watch", move |_| {
            let asked = asked.clone();
            Ok(Box::new(move |context| {
                asked.send(context["gatelatch"].clone())?;
                Ok("admit".into())
            }))
        })
        .on_call_ended(move |policy, id, how| Ok(ended.send(json!([policy, id, how]))?));
    let gate = gate("policies: [{name: own, type: watch}]", options);
    assert!(gate.preview(&tool("a")).decision.allowed);
    assert_eq!(questions.try_recv().unwrap()["preview"], true);
    for (ending, how) in [(done(), "success"), (Err("broke"), "error")] {
        drop(gate.run(&tool("a"), |_| ending));
        let question = questions.try_iter().last().unwrap();
        assert_eq!(question["preview"], false);
        let heard: Vec<_> = endings.try_iter().collect();
        assert_eq!(heard, [json!(["own", question["call_id"], how])]);
    }
}

#[test]
fn a_saved_state_holds_in_another_gate_and_stops_what_it_bars() {
    let (first, second) = (
        gate(RATE, GateOptions::default()),
        gate(RATE, GateOptions::default()),
    );
    assert!(first.check(&tool("a")).decision.allowed);
    first.arm("incident", None).unwrap();
    let saved = first.save_state().unwrap();
    let stopped = second.run(&tool("a"), |running| {
        assert!(matches!(second.restore_state("{"), Err(Error::Invalid(_))));
        assert!(!running.is_stopped());
        second.restore_state(saved).unwrap();
        assert!(running.is_stopped());
        done()
    });
    assert!(refusal(stopped).decision.reason.contains("incident"));
    second.disarm().unwrap();
    let denial = second.check(&tool("a")).decision;
    assert_eq!(denial.policy_name.as_deref(), Some("rate"));
}
