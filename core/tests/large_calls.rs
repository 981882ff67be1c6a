//! Large arguments cross `send` no more often than they must, and no policy judges without them.

#![cfg(all(feature = "gate", feature = "yaml"))]
#![allow(clippy::unwrap_used)]

use gatelatch_core::{limits, protocol::Endpoint};
use serde_json::{Value, json};

const ONE_SLOT: &str = "max_concurrent: 1";
const REDACTS: &str = "policies: [{name: pii, type: pii-redaction}]";
const READS_BOTH: &str = "{defaults: {action: allow}, rules: [{name: both, action: deny, condition: {all: [
    {field: output, operator: eq, value: secret}, {field: arguments.path, operator: eq, value: /a}]}}]}";

struct Host {
    endpoint: Endpoint,
    session: Value,
}

impl Host {
    fn new(policy: &str, audit_required: bool) -> Self {
        let mut host = Self {
            endpoint: Endpoint::default(),
            session: Value::Null,
        };
        host.load(policy, audit_required);
        let started = host.send(json!({"op": "session.start", "random_id": "s"}));
        host.session = started["value"]["session"].clone();
        host
    }

    fn load(&mut self, policy: &str, audit_required: bool) {
        let policies = json!([{"name": "given.yaml", "text": policy}]);
        self.send(
            json!({"op": "gate.load", "policies": policies, "audit_required": audit_required}),
        );
        self.send(json!({"op": "gate.commit"}));
    }

    fn send(&mut self, mut request: Value) -> Value {
        (request["unix_ms"], request["session"]) = (0.into(), self.session.clone());
        let response: Value =
            serde_json::from_str(&self.endpoint.send(&request.to_string())).unwrap();
        assert_eq!(response["error"], Value::Null);
        response
    }

    fn run(&mut self, arguments: &Value) -> Value {
        let call = json!({"tool_name": "save", "arguments": arguments});
        self.send(json!({"op": "call.run", "id": 1, "call": call}))
    }

    fn advance(&mut self, last: &Value, event: &str, result: &str) -> Value {
        self.send(json!({"op": "call.advance", "ticket": last["ticket"], "event": event, "result": result}))
    }
}

fn arguments(bytes: usize, to: &str) -> Value {
    json!({"path": "/a", "text": "x".repeat(bytes), "to": to})
}

fn last(response: &Value) -> &Value {
    response["effects"].as_array().unwrap().last().unwrap()
}

fn is_small(value: &Value) -> bool {
    value.to_string().len() < 4096
}

#[test]
fn unchanged_arguments_and_results_do_not_come_back() {
    let mut host = Host::new(ONE_SLOT, true);
    let admitted = host.run(&arguments(2 << 20, "ann"));
    let running = host.advance(&admitted, "recorded", "");
    assert!(last(&running)["call"]["arguments"]["$unreadable"].is_string());
    assert_eq!(last(&running)["call"]["session_id"], "s");
    let judged = host.advance(&running, "returned", &"x".repeat(2 << 20));
    assert!([&admitted, &running, &judged].into_iter().all(is_small));
    assert_eq!(
        last(&host.advance(&judged, "recorded", ""))["status"],
        "allowed"
    );
}

#[test]
fn rewritten_arguments_reach_the_tool_whole() {
    for audit_required in [false, true] {
        let mut host = Host::new(REDACTS, audit_required);
        let mut running = host.run(&arguments(2 << 20, "ann@example.org"));
        if audit_required {
            running = host.advance(&running, "recorded", "");
        }
        assert!(last(&running)["call"]["arguments"] == arguments(2 << 20, "[redacted-email]"));
        assert!(is_small(&running["ticket"]));
    }
}

#[test]
fn resumed_arguments_reach_the_tool_whole() {
    let mut host = Host::new("require_human_approval: [save]", true);
    let refused = host.run(&arguments(2 << 20, "ann"));
    let review = last(&host.advance(&refused, "recorded", ""))["decision"]["review"].clone();
    let admitted = host.send(json!({"op": "call.resume", "id": 2, "approval": review}));
    let running = host.advance(&admitted, "recorded", "");
    assert!(last(&running)["call"]["arguments"] == arguments(2 << 20, "ann"));
}

#[test]
fn a_rule_on_the_result_still_sees_the_arguments() {
    let mut host = Host::new(READS_BOTH, false);
    let running = host.run(&arguments(2 << 20, "ann"));
    let finished = host.advance(&running, "returned", "secret");
    assert_eq!(last(&finished)["decision"]["matched_rule"], "both");
    assert_eq!(
        last(&host.advance(&running, "returned", "plain"))["status"],
        "allowed"
    );
}

#[test]
fn a_rule_that_a_reload_brings_denies_without_them() {
    let mut host = Host::new(ONE_SLOT, false);
    let running = host.run(&arguments(2 << 20, "ann"));
    host.load(READS_BOTH, false);
    let finished = host.advance(&running, "returned", "secret");
    assert_eq!(last(&finished)["status"], "refused");
    assert_eq!(last(&finished)["decision"]["error"], true);
}

#[test]
fn arguments_and_a_result_do_not_share_one_limit() {
    let (mut host, bytes) = (Host::new(ONE_SLOT, false), limits::TEXT_BYTES / 2 + 1);
    let running = host.run(&arguments(bytes + 1000, "ann"));
    let finished = host.advance(&running, "returned", &"x".repeat(bytes));
    assert_eq!(last(&finished)["status"], "allowed");
    assert_eq!(last(&host.run(&json!({})))["type"], "run");
}
