//! Responses that come in parts.

use std::{sync::mpsc, thread};

use gatelatch_wasmtime::{GateOptions, Ruling, Stream};
use serde_json::{Value, json};

use crate::support::*;

const PII: &str = "policies: [{name: pii, type: pii-redaction}]";

fn message() -> Value {
    json!({ "message": "hello" })
}

/// All that comes out, if the text goes in by so many characters.
fn read(mut stream: Stream, text: &str, size: usize) -> Result<String, Box<Ruling>> {
    let mut out = String::new();
    for chunk in Vec::from_iter(text.chars()).chunks(size) {
        out += &stream.push(&String::from_iter(chunk))?;
    }
    Ok(out + &stream.finish()?)
}

#[test]
fn a_stream_gets_one_verdict_and_one_text_however_it_is_cut() {
    let words = r"policies: [{name: no, type: deny-list, config: {regex: ['\bkill\b']}}]";
    let gate = gate(&format!("{PII}\n---\n{words}"), GateOptions::default());
    let start = "é ".repeat(98);
    let of_tool = || gate.run_stream(&tool("a"), None).unwrap();
    let response = || gate.check_stream(&message());
    for size in [1, 4, 200, 1000] {
        let text = format!("{start}killdeer, says ana@example.com. {start}");
        let redacted = text.replace("ana@example.com", "[redacted-email]");
        assert_eq!(read(of_tool(), &text, size).unwrap(), redacted);
        assert_eq!(read(response(), &redacted, size).unwrap(), redacted);
        let refusal = read(response(), &format!("{start}kill deer {start}"), size).unwrap_err();
        assert_eq!(refusal.decision.policy_name.as_deref(), Some("no"));
    }
}

#[test]
fn a_stream_that_no_policy_reads_is_not_held_and_its_slot_comes_back() {
    let gate = gate("max_concurrent: 1", GateOptions::default());
    let open = || gate.run_stream(&tool("a"), None);
    let mut stream = open().unwrap();
    assert_eq!(stream.push("Hello").unwrap(), "Hello");
    assert!(open().is_err());
    drop(stream);
    open().unwrap().fail().unwrap();
    assert_eq!(open().unwrap().finish().unwrap(), "");
    let log = gate.audit_log();
    let endings = Vec::from_iter(log.iter().filter_map(|it| it["call_outcome"].as_str()));
    assert_eq!(endings, ["cancelled", "error", "success"]);
}

#[test]
fn each_item_is_judged_as_a_result_and_a_kill_is_final() {
    let gate = gate(PII, GateOptions::default());
    let mut stream = gate.run_stream(&tool("a"), None).unwrap();
    let item = stream.push_item(json!({ "to": "ana@example.com" }));
    assert_eq!(item.unwrap(), json!({ "to": "[redacted-email]" }));
    assert_eq!(stream.push_item(json!([1])).unwrap(), json!([1]));
    gate.arm("incident", None).unwrap();
    gate.disarm().unwrap();
    assert!(stream.is_stopped() && stream.control().is_stopped());
    let refusal = stream.push_item(json!([2])).unwrap_err();
    assert!(refusal.decision.reason.contains("incident"));
    assert_eq!(stream.finish().unwrap_err(), refusal);
}

#[test]
fn another_thread_can_cancel_a_stream_that_waits_for_a_policy() {
    let (asked, was_asked) = mpsc::channel();
    let options = GateOptions::default().custom_type("slow", move |_| {
        let asked = asked.clone();
        Ok(Box::new(move |_| {
            asked.send(())?;
            loop {
                thread::park();
            }
        }))
    });
    let gate = gate("policies: [{name: own, type: slow}]", options);
    let mut stream = gate.check_stream(&message());
    let control = stream.control();
    thread::spawn(move || was_asked.recv().map(|()| control.cancel()));
    assert!(stream.push(&"word ".repeat(100)).is_err());
    assert!(stream.cancel().is_ok());
}
