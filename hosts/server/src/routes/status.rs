//! What is loaded, and whether all is well.

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use gatelatch_core::gate::iso_time;
use gatelatch_native::clock::unix_ms;
use serde_json::{Value as Fields, json};

use super::{Shared, agents, command};
use crate::{
    App,
    failure::{Failure, Json, Reply},
    lock,
    tasks::Task,
};

/// The gate's `{kill_switch, policies}`.
pub async fn status(app: &App) -> Result<Fields, Failure> {
    Ok(json!(command(app, Task::Status).await?))
}

/// Without the kill switch that every gate has, unless a file lists it.
fn written(status: &Fields) -> impl Iterator<Item = &Fields> {
    listed(status).filter(|it| it["source"] != "code:built-in")
}

pub fn listed(status: &Fields) -> impl Iterator<Item = &Fields> {
    status["policies"].as_array().into_iter().flatten()
}

pub fn pick(from: &Fields, keys: &[&str]) -> Fields {
    Fields::Object(
        keys.iter()
            .map(|&key| (key.into(), from[key].clone()))
            .collect(),
    )
}

/// Each thing that is wrong, as `{part, error}`.
fn faults(app: &App, status: &Result<Fields, Failure>) -> Vec<Fields> {
    let parts = [
        ("store", status.as_ref().err().map(|it| it.error.clone())),
        ("audit", lock(&app.views.fault).clone()),
        ("policies", lock(&app.loaded).fault.clone()),
    ];
    let fault = |(part, error): (_, Option<_>)| Some(json!({"part": part, "error": error?}));
    parts.into_iter().filter_map(fault).collect()
}

/// With a broken file it still decides, so a load balancer should keep it.
fn condition(faults: &[Fields]) -> (StatusCode, &'static str) {
    match faults.first() {
        None => (StatusCode::OK, "healthy"),
        Some(fault) if fault["part"] == "policies" => (StatusCode::OK, "degraded"),
        Some(_) => (StatusCode::SERVICE_UNAVAILABLE, "unhealthy"),
    }
}

/// It is open to all, so it does not say why.
pub async fn provider_health(State(app): Shared) -> impl IntoResponse {
    let status = status(&app).await;
    let (code, word) = condition(&faults(&app, &status));
    let count = status.map_or(0, |it| written(&it).count());
    (
        code,
        Json::of(&json!({"status": word, "policies_loaded": count})),
    )
}

pub async fn provider_policies(State(app): Shared) -> Reply {
    let status = status(&app).await?;
    let names: Vec<_> = written(&status).map(|it| &it["name"]).collect();
    Json::of(&json!({"policies": names}))
}

pub async fn policies(State(app): Shared) -> Reply {
    let status = status(&app).await?;
    let switch = &status["kill_switch"];
    let describe = |policy: &Fields| {
        let mut shown = pick(policy, &["name", "source", "version", "digest"]);
        let mut more = vec![("className", &policy["type"])];
        if policy["type"] == "kill-switch" {
            more.extend(
                [
                    ("armed", "armed"),
                    ("armedReason", "reason"),
                    ("armedAt", "armed_at"),
                ]
                .map(|(to, from)| (to, &switch[from])),
            );
        } else {
            more.extend([
                ("swappable", &Fields::Bool(true)),
                ("delegateVersion", &policy["version"]),
            ]);
        }
        if let tallies @ Fields::Object(_) = &policy["dry_run"] {
            let names = [
                ("wrappedPolicyName", "policy"),
                ("shadowAdmits", "admits"),
                ("shadowDenies", "denies"),
                ("shadowTransforms", "transforms"),
                ("delegateErrors", "errors"),
            ];
            more.extend(names.map(|(to, from)| (to, &tallies[from])));
            more.push(("dryRun", &Fields::Bool(true)));
        }
        for (key, value) in more.into_iter().filter(|(_, value)| !value.is_null()) {
            shown[key] = value.clone();
        }
        shown
    };
    Json::of(&listed(&status).map(describe).collect::<Vec<_>>())
}

pub async fn summary(State(app): Shared) -> Reply {
    let (status, mut sources) = (status(&app).await?, Vec::new());
    for source in listed(&status).map(|it| &it["source"]) {
        if !sources.contains(&source) {
            sources.push(source);
        }
    }
    Json::of(&json!({"policyCount": listed(&status).count(), "sources": sources}))
}

/// The kill switch in Atmosphere's words.
pub fn switch_of(status: &Fields) -> Fields {
    let switch = &status["kill_switch"];
    match switch["armed"] == true {
        true => {
            json!({"armed": true, "reason": switch["reason"], "operator": switch["operator"], "armedAt": switch["armed_at"]})
        }
        false => json!({"armed": false}),
    }
}

pub async fn health(State(app): Shared) -> impl IntoResponse {
    let status = status(&app).await;
    let faults = faults(&app, &status);
    let ((code, word), status) = (condition(&faults), status.unwrap_or_default());
    let dry_run = |policy: &Fields| {
        let tallies = Some(&policy["dry_run"]).filter(|it| it.is_object())?;
        let mut shown = pick(tallies, &["admits", "denies", "transforms", "errors"]);
        shown["wrappedPolicyName"] = tallies["policy"].clone();
        Some(shown)
    };
    let policies = listed(&status).map(|it| pick(it, &["name", "source", "version", "digest"]));
    let health = json!({
        "generatedAt": iso_time(unix_ms()),
        "status": word,
        "faults": faults,
        "reloads": lock(&app.loaded).reloads,
        "killSwitch": status.is_object().then(|| switch_of(&status)),
        "policies": policies.collect::<Vec<_>>(),
        "dryRuns": listed(&status).filter_map(dry_run).collect::<Vec<_>>(),
        "slos": agents::shared_slos(&app).await.unwrap_or_default(),
    });
    (code, Json::of(&health))
}

pub async fn metrics(State(app): Shared) -> impl IntoResponse {
    let (status, metrics) = (status(&app).await, &app.views.metrics);
    metrics.healthy.set(faults(&app, &status).is_empty().into());
    if let Ok(status) = status {
        metrics
            .armed
            .set((status["kill_switch"]["armed"] == true).into());
    }
    (
        [(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)],
        metrics.to_text(),
    )
}
