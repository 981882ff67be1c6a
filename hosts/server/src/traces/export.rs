//! The thread that posts batches of spans to the collector.

use std::error::Error;
use std::sync::{atomic::Ordering::Relaxed, mpsc::Receiver};
use std::time::{Duration, Instant};

use axum::body::Bytes;
use axum::http::{HeaderValue, Request, Response, header};
use gatelatch_native::report;
use http_body_util::{BodyExt, Full, Limited};
use hyper::client::conn::http1;
use hyper_util::rt::TokioIo;
use serde_json::Value as Fields;
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

use super::spans::{self, Trace};
use super::{Tally, settings::Settings};

const BATCH_SPANS: usize = 512;
/// How long a span waits for others to go with it.
const LINGER: Duration = Duration::from_millis(200);
const PAUSES: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(1)];
const REPLY_BYTES: usize = 64 << 10;

/// Ends when the queue is closed and empty.
pub fn run(settings: &Settings, queue: &Receiver<Trace>, tally: &Tally) {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    let runtime = runtime.enable_all().build().map_err(|why| why.to_string());
    let mut was_failing = false;
    while let Some((traces, count)) = next_batch(queue) {
        let body = spans::request(&settings.resource, &traces).into();
        let sending = async { timeout(settings.timeout, deliver(settings, body)).await };
        let rejected = (runtime.as_ref().map_err(Clone::clone))
            .and_then(|it| it.block_on(sending).unwrap_or(Err("it timed out".into())));
        if let (Err(why), false) = (&rejected, was_failing) {
            report::warning(&format!(
                "spans are dropped until the collector works: {why}"
            ));
        }
        was_failing = rejected.is_err();
        let dropped = rejected.map_or(count, |it| it.min(count));
        tally.waiting.fetch_sub(count, Relaxed);
        tally.dropped.inc_by(dropped as u64);
        tally.sent.inc_by((count - dropped) as u64);
    }
}

/// With how many spans it has.
fn next_batch(queue: &Receiver<Trace>) -> Option<(Vec<Trace>, usize)> {
    let first = queue.recv().ok()?;
    let (mut count, mut traces, since) = (first.spans.len(), vec![first], Instant::now());
    while count < BATCH_SPANS
        && let Ok(trace) = queue.recv_timeout(LINGER.saturating_sub(since.elapsed()))
    {
        count += trace.spans.len();
        traces.push(trace);
    }
    Some((traces, count))
}

/// Gives how many spans the collector rejected. It tries again only where OTLP allows that.
async fn deliver(settings: &Settings, body: Bytes) -> Result<usize, String> {
    let mut pauses = PAUSES.into_iter();
    loop {
        let (why, asked_pause) = match post(settings, body.clone()).await {
            Ok(reply) if reply.status().is_success() => return Ok(rejected(reply.body())),
            Ok(reply) => {
                let why = format!("it answered {}", reply.status());
                if !matches!(reply.status().as_u16(), 429 | 502..=504) {
                    return Err(why);
                }
                (why, retry_after(&reply))
            }
            Err(why) => (why.to_string(), None),
        };
        let pause = pauses.next().ok_or(why)?;
        sleep(pause.max(asked_pause.unwrap_or_default())).await;
    }
}

fn retry_after(reply: &Response<Bytes>) -> Option<Duration> {
    let seconds = reply.headers().get(header::RETRY_AFTER)?.to_str().ok()?;
    seconds.parse().ok().map(Duration::from_secs)
}

/// Protobuf's JSON may write a 64-bit number as text.
fn rejected(reply: &[u8]) -> usize {
    let reply: Fields = serde_json::from_slice(reply).unwrap_or_default();
    let count = reply["partialSuccess"]["rejectedSpans"].to_string();
    count.trim_matches('"').parse().unwrap_or(0)
}

async fn post(settings: &Settings, body: Bytes) -> Result<Response<Bytes>, Box<dyn Error>> {
    let url = &settings.url;
    let path = url.path_and_query().map_or("/", |it| it.as_str());
    let mut request = Request::post(path).body(Full::new(body))?;
    let (authority, headers) = (url.authority().ok_or("no host")?, request.headers_mut());
    headers.clone_from(&settings.headers);
    headers.insert(header::HOST, authority.as_str().parse()?);
    headers.insert(
        header::CONTENT_TYPE,
        HeaderValue::from_static("application/json"),
    );
    let host = authority.host().trim_matches(['[', ']']);
    let stream = TcpStream::connect((host, url.port_u16().unwrap_or(80))).await?;
    let (mut sender, connection) = http1::handshake(TokioIo::new(stream)).await?;
    // The connection ends when its sender is dropped.
    let exchange = async move {
        let (head, body) = sender.send_request(request).await?.into_parts();
        let body = Limited::new(body, REPLY_BYTES).collect().await;
        Ok(Response::from_parts(
            head,
            body.map(|it| it.to_bytes()).unwrap_or_default(),
        ))
    };
    tokio::join!(exchange, connection).0
}
