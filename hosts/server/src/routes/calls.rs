//! The routes that decide.

use axum::extract::State;
use axum::http::HeaderMap;
use gatelatch_core::gate::life::{Event, Intent, Opening, Ticket};
use gatelatch_core::gate::provider::{self, Flavor};
use gatelatch_core::{Map, Value};

use super::{Shared, body::Body, command, random};
use crate::failure::{Failure, Json, Reply};
use crate::{App, tasks::Task, traces::Parent};

pub async fn provider_check(State(app): Shared, headers: HeaderMap, body: Body) -> Reply {
    let opened = open(&app, &headers, &body, (Intent::Check, 0), Flavor::Microsoft);
    reply(opened.await?.0)
}

pub async fn check(State(app): Shared, headers: HeaderMap, body: Body) -> Reply {
    let opened = open(
        &app,
        &headers,
        &body,
        (Intent::Check, 0),
        Flavor::Atmosphere,
    );
    reply(opened.await?.0)
}

/// Takes the call's slots. Any replica can end it, since the caller keeps all that is needed.
pub async fn begin(State(app): Shared, headers: HeaderMap, body: Body) -> Reply {
    let run = (Intent::Run, u64::from_le_bytes(random()?));
    let (mut answer, ticket) = open(&app, &headers, &body, run, Flavor::Atmosphere).await?;
    answer.insert("call_id", ticket.receipt().into());
    if let Some(ms) = ticket.timeout_ms().filter(|_| !ticket.is_over()) {
        answer.insert("timeout_ms", ms.into());
    }
    reply(answer)
}

pub async fn end(State(app): Shared, headers: HeaderMap, body: Body) -> Reply {
    let receipt = body.text("call_id")?;
    let (call, _) = provider::calls_of(&body.value).map_err(Failure::bad_request)?;
    let ticket = Ticket::from_receipt(receipt, call)
        .ok_or_else(|| Failure::bad_request("`call_id` must be what /calls/begin gave"))?;
    let event = match body.optional_text("ending")?.map(str::parse) {
        Some(Ok(ending)) => Event::Ended(ending),
        Some(Err(unknown)) => return Err(Failure::bad_request(format!("{unknown}"))),
        None => Event::Returned(body.get("result").cloned().unwrap_or_default()),
    };
    let task = Task::Advance(ticket.into(), event);
    reply(advance(&app, &headers, task, Flavor::Atmosphere).await?.0)
}

fn reply(answer: Map) -> Reply {
    Ok(Json(Value::Map(answer).to_json()))
}

async fn open(
    app: &App,
    headers: &HeaderMap,
    body: &Body,
    (intent, id): (Intent, u64),
    flavor: Flavor,
) -> Result<(Map, Box<Ticket>), Failure> {
    let (call, other) = provider::calls_of(&body.value).map_err(Failure::bad_request)?;
    let mut opening = Opening::new(intent, id, call);
    opening.other = other;
    let task = Task::Advance(Ticket::open(opening).into(), Event::Wake);
    let (mut answer, ticket) = advance(app, headers, task, flavor).await?;
    let is_sent = body.get("to_agent").is_some() && answer.get("allowed") == Some(&true.into());
    if let Some(key) = app.key.as_ref().filter(|_| is_sent) {
        let rewritten = answer.get("call").filter(|it| it.is_map());
        let request = [
            ("op", "commit".into()),
            ("key", key.to_value()),
            ("call", rewritten.unwrap_or(ticket.call()).clone()),
        ];
        let (request, random) = (Value::Map(request.into_iter().collect()), random()?);
        let commitment = command(app, Task::Agents { request, random }).await?;
        answer.insert("commitment", commitment);
    }
    Ok((answer, ticket))
}

async fn advance(
    app: &App,
    headers: &HeaderMap,
    task: Task,
    flavor: Flavor,
) -> Result<(Map, Box<Ticket>), Failure> {
    let done = app.worker.run(task, Parent::of(headers)).await?;
    let progress = done.progress;
    let (Some(ticket), Some(record)) = (done.ticket, progress.records.last()) else {
        return Err(Failure::unavailable("nothing was decided"));
    };
    let (call, result) = (progress.finish).map_or((None, None), |it| (it.call, it.result));
    let call = (call.as_ref()).or(progress.is_rewritten.then(|| ticket.call()));
    let mut answer = provider::answer(flavor, record, call, progress.trust);
    if let Some(result) = result {
        answer.insert("result", result);
    }
    Ok((answer, ticket))
}
