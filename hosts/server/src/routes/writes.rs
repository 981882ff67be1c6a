//! The routes that change what the server decides.

use std::net::SocketAddr;

use axum::{Extension, extract::State};
use gatelatch_core::Value;
use serde_json::{Value as Fields, json};

use super::status::{listed, pick, status, switch_of};
use super::{Detail, Shared, body::Body, command};
use crate::failure::{Failure, Json};
use crate::{App, lock, reload::Swap, tasks::Task};

type Written = Result<(Extension<Detail>, Json), Failure>;

/// The reply is also what the audit log keeps of the change.
fn written(reply: &Fields) -> Written {
    let text = reply.to_string();
    let detail = Value::from_json("reply", text.as_bytes()).unwrap_or_default();
    Ok((Extension(Detail(detail)), Json(text)))
}

async fn identity(app: &App, name: &str) -> Result<Fields, Failure> {
    let status = status(app).await?;
    let is_named = |it: &&Fields| it["name"] == name || it["dry_run"]["policy"] == name;
    let policy = listed(&status).find(is_named);
    Ok(policy
        .map(|it| pick(it, &["name", "version", "source", "digest"]))
        .unwrap_or_default())
}

pub async fn reload(State(app): Shared, body: Body) -> Written {
    let name = body.text("swapName")?.to_owned();
    let format = body
        .optional_text("format")?
        .unwrap_or("yaml")
        .to_lowercase();
    let content = body.text(if body.get("yaml").is_some() {
        "yaml"
    } else {
        "content"
    })?;
    let swap = Swap {
        format: format.clone(),
        content: content.into(),
    };
    let outgoing = identity(&app, &name).await?;
    let (shared, swapped) = (app.clone(), name.clone());
    let swap = move || lock(&shared.reloader).swap(&swapped, swap, &shared.worker);
    let swapped = tokio::task::spawn_blocking(swap).await;
    swapped.map_err(|why| Failure::unavailable(why.to_string()))??;
    let incoming = identity(&app, &name).await?;
    written(
        &json!({"swapName": name, "outgoing": outgoing, "incoming": incoming, "format": format}),
    )
}

pub async fn arm(
    State(app): Shared,
    Extension(peer): Extension<SocketAddr>,
    body: Body,
) -> Written {
    let operator = body
        .optional_text("operator")?
        .filter(|it| !it.trim().is_empty());
    let operator = operator.map_or_else(|| peer.ip().to_string(), Into::into);
    let reason = body.text("reason")?.into();
    command(&app, Task::Arm { reason, operator }).await?;
    written(&switch_of(&status(&app).await?))
}

pub async fn disarm(State(app): Shared) -> Written {
    command(&app, Task::Disarm).await?;
    written(&json!({"armed": false}))
}

pub async fn add_cost(State(app): Shared, body: Body) -> Written {
    let tenant = body.optional_text("tenant")?.map(String::from);
    let usd = body.get("usd").and_then(Value::as_f64);
    let usd = usd.ok_or_else(|| Failure::bad_request("`usd` must be a number"))?;
    let reply = json!({"tenant": tenant, "usd": usd});
    command(&app, Task::AddCost { tenant, usd }).await?;
    written(&reply)
}
