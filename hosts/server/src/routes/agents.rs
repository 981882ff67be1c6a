//! The agents that the gate knows, and commands on them.

use axum::{Extension, extract::State, http::Uri, response::IntoResponse};
use gatelatch_core::Value;
use serde_json::{Value as Fields, json};

use super::body::{Body, count};
use super::{Detail, Shared, random};
use crate::failure::{Failure, Json, Reply};
use crate::{App, tasks::Task};

const MOST_LISTED: usize = 1000;

async fn run<const N: usize>(app: &App, request: [(&str, Value); N]) -> Result<Value, Failure> {
    let (request, random) = (Value::Map(request.into_iter().collect()), random()?);
    super::command(app, Task::Agents { request, random }).await
}

pub async fn list(State(app): Shared, uri: Uri) -> Reply {
    let limit = count(&uri, "limit", 100)?.min(MOST_LISTED);
    let mut agents = Vec::new();
    match app.worker.shared_agents(limit).await? {
        _ if limit == 0 => {}
        None => {
            return Json::of(
                &run(
                    &app,
                    [("op", "list".into()), ("limit", (limit as i64).into())],
                )
                .await?,
            );
        }
        Some(ids) => {
            for id in ids.into_iter().filter(|id| !id.trim().is_empty()) {
                agents.push(run(&app, [("op", "get".into()), ("id", id.into())]).await?);
            }
        }
    }
    Json::of(&agents)
}

/// The body is `{op, ...}`. The command makes a record of its own, so only its name is told here.
pub async fn command(State(app): Shared, body: Body) -> Result<impl IntoResponse, Failure> {
    let op = Detail(body.text("op")?.chars().take(40).collect::<String>().into());
    let (request, random) = (body.value, random()?);
    let value = super::command(&app, Task::Agents { request, random }).await?;
    Ok((Extension(op), Json(value.to_json())))
}

/// The error budgets that all agents share, in Atmosphere's words. An agent's own are listed with it.
pub async fn shared_slos(app: &App) -> Result<Vec<Fields>, Failure> {
    // No call can be made under this id, so only a shared budget has figures for it.
    let nobody = [("op", "get".into()), ("id", "\0".into())];
    let agent = json!(run(app, nobody).await?);
    let slos = agent["slos"].as_array().into_iter().flatten();
    let describe = |slo: &Fields| {
        json!({
            "name": slo["name"],
            "target": slo["target"],
            "successRatio": slo["success_ratio"],
            "errorBudgetRemaining": slo["budget_remaining"],
            "burnRate": slo["burn_rate"],
            "breached": slo["status"] == "exhausted",
        })
    };
    Ok(slos
        .filter(|it| it["status"] != "unknown")
        .map(describe)
        .collect())
}
