//! The spans of a record, and their JSON in OTLP.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use gatelatch_core::Value;
use serde_json::{Value as Fields, json};

use super::{Ids, Parent};
use crate::metrics::{outcome, policies, seconds, text};

const ATTRIBUTE_BYTES: usize = 512;
const KIND_INTERNAL: u8 = 1;
const KIND_SERVER: u8 = 2;
const STATUS_ERROR: u8 = 2;

/// One decision: its own span, and then one for each policy that ran.
pub struct Trace {
    id: u128,
    pub spans: Vec<Span>,
}

pub struct Span {
    name: &'static str,
    kind: u8,
    id: u64,
    parent_id: Option<u64>,
    /// Since 1970.
    times: [Duration; 2],
    attributes: Vec<(&'static str, String)>,
    has_failed: bool,
}

impl Trace {
    pub fn span_count(record: &Value) -> usize {
        1 + policies(record).len()
    }

    /// A record holds how long each policy took, but not when it began. So they are laid end to end.
    pub fn of(record: &Value, id: u128, parent: Option<Parent>, ids: &mut Ids) -> Self {
        let took = |it| Duration::try_from_secs_f64(seconds(it)).unwrap_or_default();
        let end = SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .unwrap_or_default();
        let (mut at, phase) = (end.saturating_sub(took(record)), text(record, "phase"));
        let own_id = ids.short();
        let mut about = attributes([
            ("gatelatch.phase", phase),
            ("gatelatch.decision", outcome(record)),
            ("gatelatch.reason", text(record, "reason")),
            ("gatelatch.rule", text(record, "matched_rule")),
            ("gatelatch.agent_id", text(record, "agent_id")),
            ("gatelatch.action", text(record, "action")),
        ]);
        about.retain(|(_, value)| !value.is_empty());
        let mut spans = vec![Span {
            name: "governance.decision",
            kind: KIND_SERVER,
            id: own_id,
            parent_id: parent.map(|it| it.span_id),
            times: [at, end],
            attributes: about,
            has_failed: is_failure(outcome(record)),
        }];
        for policy in policies(record) {
            let (start, decision) = (at, text(policy, "outcome"));
            at = end.min(start.saturating_add(took(policy)));
            let reason = Some(text(policy, "reason")).filter(|_| !decision.ends_with("admit"));
            spans.push(Span {
                name: "governance.policy.evaluate",
                kind: KIND_INTERNAL,
                id: ids.short(),
                parent_id: Some(own_id),
                times: [start, at],
                attributes: attributes([
                    ("policy.name", text(policy, "name")),
                    ("policy.source", text(policy, "source")),
                    ("policy.version", text(policy, "version")),
                    ("policy.phase", phase),
                    ("policy.decision", decision),
                    ("policy.reason", reason.unwrap_or_default()),
                ]),
                has_failed: is_failure(decision),
            });
        }
        Self { id, spans }
    }
}

fn is_failure(decision: &str) -> bool {
    matches!(decision, "deny" | "error")
}

fn attributes(all: [(&'static str, &str); 6]) -> Vec<(&'static str, String)> {
    let cut = |text: &str| match text.len() > ATTRIBUTE_BYTES {
        true => format!("{}…", &text[..text.floor_char_boundary(ATTRIBUTE_BYTES)]),
        false => text.into(),
    };
    all.map(|(key, value)| (key, cut(value))).into()
}

fn key_values<'a>(pairs: impl Iterator<Item = (&'a str, &'a String)>) -> Fields {
    let each = |(key, value)| json!({"key": key, "value": {"stringValue": value}});
    pairs.map(each).collect()
}

impl Span {
    fn to_json(&self, trace_id: u128) -> Fields {
        let [start, end] = self.times.map(|it| it.as_nanos().to_string());
        let mut span = json!({
            "traceId": format!("{trace_id:032x}"),
            "spanId": format!("{:016x}", self.id),
            "name": self.name,
            "kind": self.kind,
            "startTimeUnixNano": start,
            "endTimeUnixNano": end,
        });
        span["attributes"] = key_values(self.attributes.iter().map(|(key, it)| (*key, it)));
        if let Some(id) = self.parent_id {
            span["parentSpanId"] = format!("{id:016x}").into();
        }
        if self.has_failed {
            span["status"] = json!({"code": STATUS_ERROR});
        }
        span
    }
}

/// An `ExportTraceServiceRequest`.
pub fn request(resource: &BTreeMap<String, String>, traces: &[Trace]) -> String {
    let resource = key_values(resource.iter().map(|(key, it)| (key.as_str(), it)));
    let scope = json!({"name": "gatelatch", "version": env!("CARGO_PKG_VERSION")});
    let mut request = json!({"resourceSpans": [
        {"resource": {"attributes": resource}, "scopeSpans": [{"scope": scope}]},
    ]});
    // Put in afterwards, since `json!` would copy them.
    request["resourceSpans"][0]["scopeSpans"][0]["spans"] = (traces.iter())
        .flat_map(|trace| trace.spans.iter().map(|it| it.to_json(trace.id)))
        .collect();
    request.to_string()
}
