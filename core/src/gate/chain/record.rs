//! The audit record of one ruling, and its view by policy.

use crate::{
    audit::{iso_time, label},
    decision::Decision,
    gate::{
        model::{Ending, Finding, Outcome, Request, Ruling, Stage, call::IDS, pii, texts::preview},
        policy::scene::Scene,
    },
    limits,
    names::Action,
    prelude::*,
    value::{Map, Value, text_or_null},
};

/// The most of a call that a record shows. Escaped, it still fits a line of the log.
const LOGGED_BYTES: usize = 4 << 20;

impl Ruling {
    /// The record, with the times that the host measured. `duration_ms` is how long the call ran.
    pub fn record(
        &self,
        request: &Request<'_>,
        evaluation_ms: f64,
        duration_ms: Option<f64>,
    ) -> Value {
        let action = label(request.call, "tool_name").or_else(|| label(request.call, "action"));
        let mut record = self.summary(request.stage);
        for (key, value) in [
            ("timestamp", iso_time(request.unix_ms).into()),
            (
                "agent_id",
                text_or_null(label(request.call, "agent_id").as_deref()),
            ),
            ("action", text_or_null(action.as_deref())),
            ("evaluation_ms", evaluation_ms.into()),
        ] {
            record.insert(key, value);
        }
        if let Some(ms) = duration_ms {
            record.insert("duration_ms", ms.into());
        }
        Value::Map(record)
    }

    /// The part of the record that the host adds nothing to.
    pub(crate) fn summary(&self, stage: Stage<'_>) -> Map {
        let decision = &self.decision;
        let mut summary = Map::from_iter([
            ("decision", decision.action.as_str().into()),
            (
                "matched_rule",
                text_or_null(decision.matched_rule.as_deref()),
            ),
            ("policy_name", text_or_null(decision.policy_name.as_deref())),
            ("reason", Value::from(&*decision.reason)),
            ("backend", text_or_null(decision.backend.as_deref())),
            ("error", decision.error.into()),
            ("phase", stage.phase().into()),
            ("outcome", self.outcome.as_str().into()),
            (
                "policies",
                Value::List(self.findings.iter().map(Finding::to_value).collect()),
            ),
        ]);
        let ending = match stage {
            Stage::End(_) => Some("success"),
            Stage::Abort(ending) => Some(ending.as_str()),
            Stage::Partial(_) if !decision.allowed => Some(Ending::Cancelled.as_str()),
            _ => None,
        };
        if let Some(ending) = ending {
            summary.insert("call_outcome", ending.into());
        }
        if !self.alerts.is_empty() {
            summary.insert("alerts", Value::List(self.alerts.clone()));
        }
        if let Some(context) = &self.context {
            summary.insert("context", context.clone());
        }
        summary
    }
}

/// The record of something that an operator did, or tried to do.
pub fn command_record(
    action: &str,
    agent_id: Option<&str>,
    (is_granted, reason): (bool, &str),
    detail: Value,
    unix_ms: i64,
) -> Value {
    let ruling = match is_granted {
        true => Ruling::new(Outcome::Admit, Decision::new(Action::Allow, reason)),
        false => Ruling::new(Outcome::Deny, Decision::new(Action::Deny, reason)),
    };
    let call = Value::map([
        ("agent_id", text_or_null(agent_id)),
        ("action", action.into()),
    ]);
    let mut record = ruling.record(&Request::new(&call, Stage::Check, unix_ms, 0), 0.0, None);
    if let Value::Map(record) = &mut record {
        record.insert("phase", "command".into());
        record.insert("detail", detail);
    }
    record
}

impl Finding {
    fn to_value(&self) -> Value {
        let prefix = if self.is_dry_run { "dry-run:" } else { "" };
        let outcome = if self.is_error() {
            "error"
        } else {
            self.outcome.as_str()
        };
        let reason = self.decision.as_ref().map_or("", |it| &it.reason);
        let fields = [
            ("name", Value::from(&*self.policy.name)),
            ("source", self.policy.source.as_str().into()),
            ("version", self.policy.version.as_str().into()),
            ("outcome", format!("{prefix}{outcome}").into()),
            ("reason", reason.into()),
            ("evaluation_ms", self.ms.into()),
        ];
        Value::map(fields.into_iter().chain(self.notes.iter().cloned()))
    }
}

/// The call and its result as a log may show them. PII goes whether or not the chain got to the
/// policy that looks for it. With `hides_all`, only the names are left.
pub(crate) fn loggable(scene: &Scene<'_>, hides_all: bool) -> Value {
    let mut fields = scene.call.fields();
    if let Some(result) = &scene.call.result {
        fields.retain(|(key, _)| *key != "result");
        let at = fields.partition_point(|(key, _)| *key < "result");
        fields.insert(at, ("result", result));
    }
    let mut room = LOGGED_BYTES;
    let show = |(key, value): (&str, &Value)| {
        // The record and its context are two more levels, and the whole must be readable as JSON.
        let value = match value.measure(limits::DEPTH - 2) {
            _ if key == "tool_name" || IDS.contains(&key) => value.clone(),
            _ if hides_all => "[withheld]".into(),
            Ok(size) if size > room => "[too large]".into(),
            Err(_) => "[unreadable]".into(),
            Ok(size) => {
                room -= size;
                let redact = || pii::redact_value(value, &mut pii::Kinds::default());
                (scene.hides_pii.then(redact).flatten()).unwrap_or_else(|| value.clone())
            }
        };
        (scene.masked(key).into_owned(), value)
    };
    Value::Map(fields.into_iter().map(show).collect())
}

/// A record as one entry for each policy that ran, in the shape of Atmosphere's decision log.
pub fn policy_entries(record: &Value) -> Vec<Value> {
    let Value::List(policies) = record.child("policies") else {
        return Vec::new();
    };
    let shared = snapshot(record);
    let entry = |policy: &Value| {
        let mut snapshot = shared.clone();
        if let preferred @ Value::Text(_) = policy.child("preferred") {
            snapshot.insert("preferred", preferred.clone());
        }
        let admits = policy
            .child("outcome")
            .as_text()
            .is_some_and(|it| it.ends_with("admit"));
        Value::map([
            ("timestamp", record.child("timestamp").clone()),
            ("policy_name", policy.child("name").clone()),
            ("policy_source", policy.child("source").clone()),
            ("policy_version", policy.child("version").clone()),
            ("decision", policy.child("outcome").clone()),
            (
                "reason",
                if admits {
                    "".into()
                } else {
                    policy.child("reason").clone()
                },
            ),
            ("evaluation_ms", policy.child("evaluation_ms").clone()),
            ("context_snapshot", Value::Map(snapshot)),
        ])
    };
    policies.iter().map(entry).collect()
}

fn snapshot(record: &Value) -> Map {
    let mut snapshot = Map::default();
    let context = record.child("context");
    for fields in [context.child("metadata"), context] {
        let Value::Map(fields) = fields else { continue };
        for (key, value) in fields.iter().filter(|(key, _)| *key != "metadata") {
            let (key, value) = match (key, value) {
                (_, Value::Null) if key == "model" || IDS.contains(&key) => continue,
                (_, Value::Null) => (key, "".into()),
                ("message", _) => (key, preview(&value.text_form()).into()),
                ("result", _) => ("response_preview", preview(&value.text_form()).into()),
                (_, Value::List(_) | Value::Map(_)) => (key, value.to_json().into()),
                _ => (key, value.clone()),
            };
            snapshot.insert(key, value);
        }
    }
    if let Some(tool) = context.child("tool_name").as_text() {
        snapshot.insert("message", format!("call_tool:{tool}").into());
    }
    for key in ["phase", "agent_id"] {
        if let text @ Value::Text(_) = record.child(key) {
            snapshot.insert(key, text.clone());
        }
    }
    snapshot
}
