//! Verifies plans against the plan policy among the files. Nothing runs.

use std::sync::Arc;

use axum::{extract::State, http::StatusCode};
use gatelatch_core::Source;
use gatelatch_core::plan::{Plan, Policy, Verdict};
use serde_json::{Value as Fields, json};

use super::{Shared, body::Body, status::pick};
use crate::failure::{Failure, Json, Reply};
use crate::{App, lock};

fn policy(app: &App) -> Option<Arc<Policy>> {
    lock(&app.loaded).plans.clone()
}

/// A verdict lists its verifiers, whatever the plan.
fn verifiers(policy: &Policy) -> Vec<Fields> {
    let plan = Plan::parse(&Source::new("plan", r#"{"goal": "nothing", "steps": []}"#));
    let listed = json!(plan.ok().map(|plan| policy.verify(&plan).verifiers()));
    let listed = listed.as_array().into_iter().flatten();
    listed.map(|it| pick(it, &["name", "priority"])).collect()
}

pub async fn summary(State(app): Shared) -> Reply {
    let policy = policy(&app);
    Json::of(&json!({
        "verifiers": policy.as_deref().map(verifiers).unwrap_or_default(),
        "smtSolver": "built-in",
        "policy": policy.as_deref().map(Policy::name),
        "hasExamples": false,
    }))
}

/// Atmosphere's are goals for a model to plan, and this server has no model.
pub async fn examples() -> Json {
    Json("[]".into())
}

pub async fn check(State(app): Shared, body: Body) -> Reply {
    let absent = Failure::new(StatusCode::CONFLICT, "no plan policy is loaded");
    let policy = policy(&app).ok_or(absent.hint("put one among the policy files"))?;
    let missing = Failure::bad_request("`plan` is needed")
        .hint("this server verifies a plan, and makes none from a goal");
    let given = body.get("plan").cloned().ok_or(missing)?;
    let verify = move || {
        let text = given.as_text().map_or_else(|| given.to_json(), Into::into);
        let plan = Plan::parse(&Source::new("plan", text));
        let verdict = plan
            .as_ref()
            .map_or_else(Verdict::unparsed, |plan| policy.verify(plan));
        let plan = plan
            .ok()
            .and_then(|plan| serde_json::from_str(&plan.to_json()).ok());
        let plan: Fields = plan.unwrap_or_default();
        json!({
            "goal": plan["goal"],
            "status": if verdict.is_ok() { "verified" } else { "refused" },
            "verifiers": verdict.verifiers(),
            "violations": json!(verdict.to_value())["violations"],
            "plan": plan,
            "policy": policy.to_value(),
        })
    };
    let verdict = tokio::task::spawn_blocking(verify).await;
    Json::of(&verdict.map_err(|why| Failure::unavailable(why.to_string()))?)
}
