//! Every route, with who may use it. `openapi.json` describes them.

mod agents;
mod body;
mod calls;
mod compliance;
mod records;
mod status;
mod verifier;
mod writes;

use std::net::SocketAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::{Router, routing::get, routing::post};
use gatelatch_core::{Value, gate::command_record};
use gatelatch_native::clock::unix_ms;

pub use self::compliance::Assessor;
use super::failure::{Failure, Json};
use super::{App, access::Need, console, tasks::Task};

const GOVERNANCE: &str = "/api/admin/governance";
const VERIFIER: &str = "/api/admin/verifier";

type Shared = State<Arc<App>>;

pub fn router(app: &Arc<App>) -> Router {
    let admin = |path| format!("{GOVERNANCE}{path}");
    let verifier = |path| format!("{VERIFIER}{path}");
    let open = console::routes().route("/health", get(status::provider_health));
    let checks = Router::new()
        .route("/check", post(calls::provider_check))
        .route(&admin("/check"), post(calls::check))
        .route("/calls/begin", post(calls::begin))
        .route("/calls/end", post(calls::end));
    let reads = Router::new()
        .route("/policies", get(status::provider_policies))
        .route("/metrics", get(status::metrics))
        .route(
            "/openapi.json",
            get(async || Json(include_str!("../openapi.json").into())),
        )
        .route(&admin("/policies"), get(status::policies))
        .route(&admin("/summary"), get(status::summary))
        .route(&admin("/health"), get(status::health))
        .route(&admin("/owasp"), get(compliance::owasp))
        .route(&admin("/compliance"), get(compliance::frameworks))
        .route(&admin("/agt-verify"), get(compliance::findings))
        .route(&verifier("/summary"), get(verifier::summary))
        .route(&verifier("/examples"), get(verifier::examples));
    let private = Router::new()
        .route(&admin("/decisions"), get(records::decisions))
        .route(&admin("/records"), get(records::records))
        .route(&admin("/commitments"), get(records::commitments))
        .route(&admin("/agents"), get(agents::list));
    let writes = Router::new()
        .route(&admin("/reload"), post(writes::reload))
        .route(&admin("/kill-switch/arm"), post(writes::arm))
        .route(&admin("/kill-switch/disarm"), post(writes::disarm))
        .route(&admin("/cost"), post(writes::add_cost))
        .route(&admin("/agents/command"), post(agents::command))
        .route(&verifier("/check"), post(verifier::check));
    let groups = [
        (Need::Nothing, open),
        (Need::Check, checks),
        (Need::Read, reads),
        (Need::Private, private),
        (Need::Write, writes),
    ];
    let guarded = |(need, routes): (Need, Router<_>)| {
        routes.route_layer(from_fn_with_state((app.clone(), need), guard))
    };
    // Microsoft's provider answers a wrong method in this way too.
    let not_found = async || Failure::new(StatusCode::NOT_FOUND, "not found");
    (groups
        .into_iter()
        .map(guarded)
        .fold(Router::new(), Router::merge))
    .fallback(not_found)
    .method_not_allowed_fallback(not_found)
    .with_state(app.clone())
}

/// What a write tells the audit log of itself.
#[derive(Clone)]
struct Detail(Value);

async fn guard(
    State((app, need)): State<(Arc<App>, Need)>,
    request: Request,
    next: Next,
) -> Response {
    let admitted = app.access.admit(need, request.headers());
    let is_audited = need == Need::Write || (need == Need::Private && admitted.is_err());
    let mut response = match (is_audited, admitted) {
        (false, Ok(())) => next.run(request).await,
        (false, Err(failure)) => failure.into_response(),
        // On a task of its own, so that a client cannot escape the log by hanging up.
        (true, admitted) => match tokio::spawn(audited(app.clone(), admitted, request, next)).await
        {
            Ok(response) => response,
            Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
        },
    };
    if !response.status().is_success() {
        let status = response.status();
        app.views
            .metrics
            .refusals
            .with_label_values(&[status.as_str()])
            .inc();
    }
    if need != Need::Check {
        let headers = response.headers_mut();
        headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
        headers.insert(
            header::X_CONTENT_TYPE_OPTIONS,
            HeaderValue::from_static("nosniff"),
        );
    }
    response
}

async fn audited(
    app: Arc<App>,
    admitted: Result<(), Failure>,
    request: Request,
    next: Next,
) -> Response {
    let action = format!("{} {}", request.method(), request.uri().path());
    let peer = request
        .extensions()
        .get::<SocketAddr>()
        .map(|it| it.ip().to_string());
    let mut response = match admitted {
        Ok(()) => next.run(request).await,
        Err(failure) => failure.into_response(),
    };
    let (status, told) = (
        response.status(),
        response.extensions_mut().remove::<Detail>(),
    );
    let detail = [
        ("peer", peer.map_or(Value::Null, Value::from)),
        ("status", i64::from(status.as_u16()).into()),
        ("change", told.map_or(Value::Null, |it| it.0)),
    ];
    let (detail, reason) = (Value::Map(detail.into_iter().collect()), status.to_string());
    let record = command_record(
        &action,
        None,
        (status.is_success(), &reason),
        detail,
        unix_ms(),
    );
    _ = app.worker.run(Task::Note(record), None).await;
    response
}

/// Runs a command of the gate, and gives its value.
async fn command(app: &App, task: Task) -> Result<Value, Failure> {
    app.worker.run(task, None).await?.value
}

fn random<const N: usize>() -> Result<[u8; N], Failure> {
    let mut bytes = [0; N];
    let filled = getrandom::fill(&mut bytes).map(|()| bytes);
    filled.map_err(|why| Failure::unavailable(format!("there is no randomness: {why}")))
}
