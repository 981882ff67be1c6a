//! The routes that decide.

use axum::extract::State;
use axum::http::HeaderMap;
use gatelatch_core::gate::provider::{self, Flavor};
use gatelatch_core::{Map, Value};

use super::{Shared, body::Body, command, random};
use crate::failure::{Failure, Json, Reply};
use crate::tasks::{Moment, Task};
use crate::{App, traces::Parent};

pub async fn provider_check(State(app): Shared, headers: HeaderMap, body: Body) -> Reply {
    let answer = decide(&app, &headers, &body, (Moment::Check, 0), Flavor::Microsoft).await?;
    Ok(Json(Value::Map(answer).to_json()))
}

pub async fn check(State(app): Shared, headers: HeaderMap, body: Body) -> Reply {
    let answer = decide(
        &app,
        &headers,
        &body,
        (Moment::Check, 0),
        Flavor::Atmosphere,
    )
    .await?;
    Ok(Json(Value::Map(answer).to_json()))
}

/// Takes the call's slots. Any replica can end it, since the caller keeps all that is needed.
pub async fn begin(State(app): Shared, headers: HeaderMap, body: Body) -> Reply {
    let id = u64::from_le_bytes(random()?) >> 11;
    let mut answer = decide(
        &app,
        &headers,
        &body,
        (Moment::Begin, id),
        Flavor::Atmosphere,
    )
    .await?;
    answer.insert("call_id", format!("{id:014x}").into());
    Ok(Json(Value::Map(answer).to_json()))
}

pub async fn end(State(app): Shared, headers: HeaderMap, body: Body) -> Reply {
    let id = u64::from_str_radix(body.text("call_id")?, 16);
    let id = id.map_err(|_| Failure::bad_request("`call_id` must be what /calls/begin gave"))?;
    let moment = match body.optional_text("ending")?.map(str::parse) {
        Some(Ok(ending)) => Moment::Abort(ending),
        Some(Err(unknown)) => return Err(Failure::bad_request(format!("{unknown}"))),
        None => Moment::End(body.get("result").cloned().unwrap_or_default()),
    };
    let answer = decide(&app, &headers, &body, (moment, id), Flavor::Atmosphere).await?;
    Ok(Json(Value::Map(answer).to_json()))
}

async fn decide(
    app: &App,
    headers: &HeaderMap,
    body: &Body,
    (moment, id): (Moment, u64),
    flavor: Flavor,
) -> Result<Map, Failure> {
    let (call, other) = provider::calls_of(&body.value).map_err(Failure::bad_request)?;
    let is_sent = body.get("to_agent").is_some() && matches!(moment, Moment::Check | Moment::Begin);
    let signer = app
        .key
        .as_ref()
        .filter(|_| is_sent)
        .map(|key| (key, call.clone()));
    let done = app
        .worker
        .run(
            Task::Decide {
                call,
                other,
                moment,
                id,
            },
            Parent::of(headers),
        )
        .await?;
    let (Some(ruling), Some(record)) = (done.ruling, done.record) else {
        return Err(Failure::unavailable("nothing was decided"));
    };
    let mut answer = provider::answer(flavor, &record, ruling.call.as_ref(), ruling.trust);
    if let Some((key, call)) = signer.filter(|_| answer.get("allowed") == Some(&true.into())) {
        let call = ruling.call.unwrap_or(call);
        let request = [
            ("op", "commit".into()),
            ("key", key.to_value()),
            ("call", call),
        ];
        let (request, random) = (Value::Map(request.into_iter().collect()), random()?);
        answer.insert(
            "commitment",
            command(app, Task::Agents { request, random }).await?,
        );
    }
    let more = [
        ("result", ruling.result),
        ("timeout_ms", ruling.timeout_ms.map(Value::from)),
    ];
    for (key, value) in more {
        value
            .into_iter()
            .for_each(|value| answer.insert(key, value));
    }
    Ok(answer)
}
