//! `send` reaches the engine, policy files, plans and audit files, and refuses what makes no sense.
//! The life of a call has the scripts of the conformance cases.

#![cfg(all(feature = "plan", feature = "yaml"))]
#![allow(clippy::unwrap_used, reason = "a test")]

use base64::{Engine, prelude::BASE64_STANDARD};
use gatelatch_core::protocol::Endpoint;
use serde_json::{Value, json};

fn send(endpoint: &mut Endpoint, request: Value) -> Value {
    serde_json::from_str(&endpoint.send(&request.to_string())).unwrap()
}

fn once(request: Value) -> Value {
    send(&mut Endpoint::default(), request)
}

fn file(text: &str) -> Value {
    json!({"name": "given.yaml", "text": text})
}

fn gate(policy: &str) -> Endpoint {
    let mut endpoint = Endpoint::default();
    send(
        &mut endpoint,
        json!({"op": "gate.load", "policies": [file(policy)]}),
    );
    send(&mut endpoint, json!({"op": "gate.commit"}));
    endpoint
}

fn finish(response: &Value) -> &Value {
    response["effects"].as_array().unwrap().last().unwrap()
}

const NO_SHELL: &str = "{name: p, defaults: {action: allow}, rules: [{name: no-shell, action: deny,
    condition: {field: tool_name, operator: eq, value: shell}}]}";

#[test]
fn an_engine_decides_and_asks_its_backends() {
    let mut endpoint = Endpoint::default();
    let load =
        json!({"op": "engine.load", "policies": [file(NO_SHELL)], "backends": [{"name": "opa"}]});
    assert_eq!(send(&mut endpoint, load)["diagnostics"], json!([]));
    let evaluate =
        |tool| json!({"op": "engine.evaluate", "unix_ms": 0, "context": {"tool_name": tool}});

    let denied = send(&mut endpoint, evaluate("shell"));
    assert_eq!(denied["decision"]["matched_rule"], "no-shell");
    assert_eq!(denied["record"]["timestamp"], "1970-01-01T00:00:00.000Z");

    let ask = send(&mut endpoint, evaluate("read"))["ask"].clone();
    assert_eq!(
        ask,
        json!({"topic": "backend", "detail": {"index": 0, "action": "read"}})
    );
    for (answer, is_allowed) in [
        (json!({"ask": ask, "value": "allow"}), true),
        (json!({"ask": ask, "value": true}), false),
        (
            json!({"ask": ask, "value": "allow", "error": "down"}),
            false,
        ),
    ] {
        let mut request = evaluate("read");
        request["answer"] = answer;
        assert_eq!(
            send(&mut endpoint, request)["decision"]["allowed"],
            is_allowed
        );
    }
    let rules = &send(&mut endpoint, json!({"op": "engine.inspect"}))["value"]["rules"];
    assert_eq!(rules[0]["name"], "no-shell");
}

#[test]
fn a_refused_policy_names_its_line() {
    let error =
        &once(json!({"op": "gate.load", "policies": [file("name: p\nrulez: []")]}))["error"];
    assert_eq!(error["kind"], "load");
    assert_eq!(error["diagnostics"][0]["line"], 2);
}

#[test]
fn an_option_of_the_wrong_type_is_not_passed_over() {
    for (key, value) in [
        ("audit_required", json!("yes")),
        ("signing", json!([])),
        ("policies", json!("x")),
    ] {
        let message = &once(json!({"op": "gate.load", key: value}))["error"]["message"];
        assert!(message.as_str().unwrap().contains(key), "{message}");
    }
}

#[test]
fn what_is_no_request_is_an_error() {
    for text in [
        "",
        "[]",
        "{",
        r#"{"op": 1}"#,
        r#"{"op": "call.fly"}"#,
        r#"{"op": "call.check"}"#,
    ] {
        let response: Value = serde_json::from_str(&gate(NO_SHELL).send(text)).unwrap();
        assert_eq!(response["error"]["kind"], "invalid", "{text}");
    }
}

#[test]
fn a_damaged_ticket_or_an_event_out_of_turn_ends_in_a_refusal() {
    let mut endpoint = gate(NO_SHELL);
    let run = json!({"op": "call.run", "id": 1, "unix_ms": 0, "call": {"tool_name": "read"}});
    let ticket = send(&mut endpoint, run)["ticket"]
        .as_str()
        .unwrap()
        .to_owned();
    let mut status = |ticket: &str, event| {
        let request = json!({"op": "call.advance", "unix_ms": 0, "ticket": ticket, "event": event});
        finish(&send(&mut endpoint, request))["status"].clone()
    };
    assert_eq!(status(&ticket, "returned"), "allowed");
    for event in ["answer", "recorded", "landed"] {
        assert_eq!(status(&ticket, event), "refused", "{event}");
    }
    for end in 0..ticket.len() {
        assert_eq!(status(&ticket[..end], "returned"), "refused", "{end}");
    }
}

#[test]
fn tool_policies_compose_and_compare() {
    let (five, six) = (file("max_tokens: 5"), file("max_tokens: 6"));
    let composed = once(json!({"op": "tool_policy.compose", "policies": [six, five]}));
    assert_eq!(composed["value"]["fields"]["max_tokens"], 5);
    let compared = once(json!({"op": "tool_policy.compare", "first": five, "second": six}));
    assert_eq!(compared["value"]["changes"], json!({"max_tokens": [5, 6]}));
    let patterns = file("blocked_patterns: [key, pin]");
    let hits =
        once(json!({"op": "tool_policy.match_patterns", "policy": patterns, "text": "my KEY"}));
    assert_eq!(hits["value"], json!(["key"]));
}

#[test]
fn only_a_verified_plan_runs() {
    let mut endpoint = Endpoint::default();
    let request = |op, tool| {
        let plan = json!({"goal": "g", "steps": [{"label": "l", "toolName": tool, "resultBinding": "found"}]});
        json!({"op": op, "policy": file("{name: p, allowedTools: [search]}"), "plan": file(&plan.to_string())})
    };
    let verdict = send(&mut endpoint, request("plan.verify", "shell"));
    assert_eq!(verdict["value"]["violations"][0]["category"], "allowlist");
    assert_eq!(
        send(&mut endpoint, request("plan.start", "shell"))["error"]["kind"],
        "invalid"
    );

    let started = send(&mut endpoint, request("plan.start", "search"));
    assert_eq!(started["value"]["toolName"], "search");
    let advance =
        json!({"op": "plan.advance", "run": started["run"], "event": "returned", "result": 7});
    let done = send(&mut endpoint, advance.clone());
    assert_eq!(
        done["value"],
        json!({"status": "done", "bindings": {"found": 7}})
    );
    assert_eq!(
        send(&mut endpoint, advance)["error"]["message"],
        "that run is over"
    );
}

#[test]
fn a_log_is_recovered_wherever_a_crash_cut_it() {
    let append = |head: &Value| {
        once(json!({"op": "audit.append", "head": head, "record": {"action": "a"}}))["value"]
            .clone()
    };
    let first = append(&json!("0:"));
    let second = append(&first["head"]);
    let [one, two] = [&first, &second].map(|it| it["line"].as_str().unwrap());
    let recover = |text: &str, whole| {
        once(json!({"op": "audit.recover", "tail": BASE64_STANDARD.encode(text), "whole": whole}))
    };
    for end in 0..two.len() {
        let expected = json!({"head": first["head"], "append": "", "set_aside": end});
        assert_eq!(
            recover(&format!("{one}\n{}", &two[..end]), true)["value"],
            expected
        );
    }
    let unfinished = recover(&format!("{one}\n{two}"), true);
    assert_eq!(
        unfinished["value"],
        json!({"head": second["head"], "append": "\n", "set_aside": 0})
    );
    assert_eq!(
        recover(&format!("{}\n", &two[9..]), false)["value"],
        json!({"more": true})
    );
    assert_eq!(
        recover("notes", true)["error"]["message"],
        "it is not an audit log"
    );
}

#[test]
fn what_a_tool_streams_is_redacted_before_it_is_let_out() {
    let mut endpoint = gate("policies: [{name: pii, type: pii-redaction}]");
    let mut stream = |chunks: Vec<Value>| {
        let run = json!({"op": "call.run", "id": 1, "unix_ms": 0, "call": {"tool_name": "read"}});
        let (mut response, mut out) = (send(&mut endpoint, run), Vec::new());
        for mut event in chunks.into_iter().chain([json!({"event": "drained"})]) {
            (event["op"], event["unix_ms"]) = (json!("call.advance"), json!(0));
            event["ticket"] = response["ticket"].take();
            response = send(&mut endpoint, event);
            let effects = response["effects"].as_array().unwrap().iter();
            out.extend(effects.filter(|it| it["type"] == "release").cloned());
        }
        assert_eq!(finish(&response)["status"], "allowed");
        out
    };
    let items = stream(vec![
        json!({"event": "chunk", "item": {"to": "ann@example.org"}}),
    ]);
    assert_eq!(items[0]["item"], json!({"to": "[redacted-email]"}));

    let text = "Write to ann@example.org, please. ".repeat(40);
    for size in [1, 7, 200, 2000] {
        let chunk = |it| json!({"event": "chunk", "text": str::from_utf8(it).unwrap()});
        let parts = stream(text.as_bytes().chunks(size).map(chunk).collect());
        let out: String = parts
            .iter()
            .map(|it| it["text"].as_str().unwrap())
            .collect();
        assert_eq!(out, text.replace("ann@example.org", "[redacted-email]"));
        assert_ne!(parts.last().unwrap()["text"], out, "all of it was held");
    }
}
