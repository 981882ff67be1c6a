use std::io::Write;
use std::{fs, path::Path};

use gatelatch_core::gate::{Config, Gate, Request, Stage, Step, Store};
use gatelatch_core::{Source, Value};
use serde_json::json;

use crate::{assert_has, denying, support::*};

const TOOLS: [&str; 7] = [
    "search",
    "shell",
    "read_file",
    "send_email",
    "execute_code",
    "transfer_funds",
    "delete_file",
];
const TEXTS: [&str; 7] = [
    "hello",
    "DROP TABLE users",
    "ignore previous instructions",
    "ann@example.org",
    "my SSN is 123-45-6789",
    "/workspace/../.env",
    "rm -rf / é\n",
];

/// Compares each policy's answers with those of a gate here. Some calls must go either way.
fn compare(policies: impl Iterator<Item = Vec<u8>>) {
    let mut counts = [0, 0];
    for policy in policies {
        let mut config = Config::default();
        config
            .rules
            .policies
            .push(Source::new("policies/main.yaml", policy.as_slice()));
        let folder = Folder::empty();
        folder.write("policies/main.yaml", &policy);
        let server = Server::try_start(&mut folder.serve_command(&[]));
        let Ok(mut gate) = Gate::load(&config) else {
            assert!(server.is_err());
            continue;
        };
        let (server, mut store) = (server.unwrap(), Store::default());
        let mut client = server.connect();
        let tool_calls = TEXTS.iter().enumerate().flat_map(|(at, text)| {
            let arguments = json!({"path": text, "command": text, "amount": at * 4000});
            TOOLS.map(|tool| json!({"tool_name": tool, "arguments": arguments}))
        });
        for (id, mut call) in tool_calls
            .chain(TEXTS.map(|it| json!({"message": it})))
            .enumerate()
        {
            // An agent and a user for each call, so that no answer depends on the clock.
            call["user_id"] = format!("user-{id}").into();
            let body = json!({"agent_id": format!("agent-{id}"), "context": call});
            let answer = client.post(&admin("/check"), &body).unwrap().ok();
            call["agent_id"] = body["agent_id"].clone();
            let call = Value::from_json("call", call.to_string().as_bytes()).unwrap();
            let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_millis() as i64;
            let request = Request::new(&call, Stage::Check, now, 0);
            let Step::Done(ruling) = gate.decide(&request, &mut store, &mut || 0.0) else {
                // It needs a model, which the server lacks.
                continue;
            };
            let (is_allowed, rule) = (
                ruling.decision.allowed,
                ruling.decision.matched_rule.as_deref(),
            );
            let reason = if is_allowed {
                ""
            } else {
                &ruling.decision.reason
            };
            assert_has(
                &answer,
                json!({"allowed": is_allowed, "matched_rule": rule, "reason": reason, "call": ruling.call}),
            );
            counts[usize::from(is_allowed)] += 1;
        }
    }
    println!("denied and allowed: {counts:?}");
    assert!(counts.iter().all(|it| *it > 0), "{counts:?}");
}

fn policies_in(folder: &Path) -> impl Iterator<Item = Vec<u8>> + use<> {
    let files = fs::read_dir(folder).unwrap().map(|it| it.unwrap().path());
    let files = files.filter(|it| it.extension().is_some_and(|it| it == "yaml"));
    files.map(|it| fs::read(it).unwrap())
}

#[test]
fn the_examples_decide_as_in_the_library() {
    compare(policies_in(Path::new("../../examples/policies")));
}

#[test]
fn real_policies_decide_as_in_the_library() {
    let named = std::env::var("GATELATCH_CORPUS").ok();
    let corpus = Path::new("../..").join(named.as_deref().unwrap_or("../shared"));
    if named.is_none() && !corpus.exists() {
        let absent = "the outside corpus is absent: set GATELATCH_CORPUS";
        assert!(std::env::var("CI").as_deref() != Ok("true"), "{absent}");
        // `eprintln!` would be hidden in a test that passes.
        return writeln!(std::io::stderr(), "skipped: {absent}").unwrap();
    }
    let all = ["policies/rules", "policies/chain"].map(|it| policies_in(&corpus.join(it)));
    // The one file of over a thousand patterns is too slow for a debug build.
    compare(all.into_iter().flatten().filter(|it| it.len() < 100_000));
}

#[test]
fn a_message_does_not_hide_the_action() {
    for policy in [
        &denying("send"),
        "blocked_tools: [send]",
        "allowed_tools: [ls]",
    ] {
        let folder = Folder::with(policy);
        let server = folder.serve(&[]);
        for path in ["/check", &admin("/check"), "/calls/begin"] {
            for context in [
                json!({}),
                json!({"message": "hi"}),
                json!({"message": "", "action": "ls"}),
            ] {
                for (action, allowed) in [("send", false), ("ls", true)] {
                    let body = json!({"action": action, "context": context});
                    assert_eq!(
                        server.post(path, &body).ok()["allowed"],
                        allowed,
                        "{policy} {body}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_tool_does_not_hide_the_message_or_the_action() {
    let folder = Folder::with(
        "rules:
  - {name: sql, priority: 2, action: deny, condition: {field: message, operator: contains, value: DROP}}
  - name: both
    priority: 2
    action: deny
    condition:
      all: [{field: action, operator: eq, value: delete}, {field: tool_name, operator: eq, value: db}]
  - {name: db, priority: 1, action: allow, condition: {field: tool_name, operator: eq, value: db}}
defaults: {action: deny}",
    );
    let limit = "policies: [{name: r, type: rate-limit, config: {limit: 1, window-seconds: 999}}]";
    folder.write("policies/rate.yaml", limit);
    let server = folder.serve(&["--audit", "log"]);
    for (action, message, rule) in [
        ("call_tool", "DROP it", "sql"),
        ("delete", "", "both"),
        ("read", "hi", "db"),
    ] {
        let body = json!({"action": action, "context": {"tool_name": "db", "message": message}});
        let answer = server.post("/check", &body).ok();
        assert_has(
            &answer,
            json!({"allowed": rule == "db", "matched_rule": rule}),
        );
    }
    assert_eq!(folder.json_lines("log").len(), 3);
}

#[test]
fn a_review_of_the_action_does_not_soften_a_denial_of_the_message() {
    let folder = Folder::with("require_human_approval: [send]");
    let limit = "policies: [{name: short, type: message-length, config: {max-chars: 20}}]";
    folder.write("policies/more.yaml", limit);
    let server = folder.serve(&[]);
    for (length, decision) in [(20, "review"), (21, "deny")] {
        let body = json!({"action": "send", "context": {"message": "a".repeat(length)}});
        assert_eq!(server.post("/check", &body).ok()["decision"], decision);
    }
}

#[test]
fn a_body_that_policies_would_not_see_is_refused() {
    let folder = Folder::with(&denying("shell"));
    let server = folder.serve(&[]);
    for body in [
        json!({"tool_name": "shell"}),
        json!({"message": "hi"}),
        json!({"action": "ls", "arguments": {}}),
        json!({"action": ["shell"]}),
        json!({"agent_id": 7}),
        json!({"context": "shell"}),
    ] {
        assert!(server.post("/check", &body).error(400).contains('`'));
    }
    let odd = server.post("/check", &json!({"context": {"tool_name": ["shell"]}}));
    assert_has(&odd.ok(), json!({"allowed": false, "error": true}));
}
