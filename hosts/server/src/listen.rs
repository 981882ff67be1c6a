//! Accepts connections within limits, and drains them on a signal.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;
use std::{io, io::Write, thread};

use axum::{Extension, Router};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, watch};
use tokio::time::{sleep, timeout};
use tokio_io_timeout::TimeoutStream;
use tower_layer::Layer;

use super::{App, reload};

const HEAD_BYTES: usize = 32 << 10;
/// How many connections past the limit are told so. Others are closed.
const MOST_REFUSALS: usize = 256;
const TOO_MANY: (&str, &str) = (
    "429 Too Many Requests",
    r#"{"error":"too many connections","hint":"raise --max-connections"}"#,
);
const TOO_SLOW: (&str, &str) = (
    "408 Request Timeout",
    r#"{"error":"the headers came too slowly"}"#,
);

#[derive(Clone, Copy, clap::Args)]
pub struct Limits {
    /// The largest request body, in bytes
    #[arg(long, value_name = "BYTES", default_value_t = 1 << 20)]
    pub max_body: usize,
    /// How many connections may be open
    #[arg(long, value_name = "N", default_value_t = 700, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    max_connections: u32,
    /// How long a client may stay idle, or take to send a request or to read its answer
    #[arg(long, value_name = "SECONDS", default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..))]
    client_timeout: u32,
}

impl Limits {
    pub fn patience(&self) -> Duration {
        Duration::from_secs(self.client_timeout.into())
    }
}

pub fn serve(address: SocketAddr, app: &Arc<App>) -> Result<(), String> {
    // One core is the worker's.
    let threads = thread::available_parallelism().map_or(1, |it| (it.get() - 1).max(1));
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    let runtime = runtime.worker_threads(threads).enable_all().build();
    let served = runtime.and_then(|it| it.block_on(accept(address, app)));
    served.map_err(|why| format!("cannot listen on {address}: {why}; choose another with --listen"))
}

async fn accept(address: SocketAddr, app: &Arc<App>) -> io::Result<()> {
    let (listener, stop) = (TcpListener::bind(address).await?, stop_signal()?);
    let address = listener.local_addr()?;
    // Nobody need be reading.
    _ = writeln!(io::stdout(), "Listening on http://{address}");
    let watcher = tokio::spawn(watch_policies(app.clone()));
    let (router, patience) = (app.router(), app.limits.patience());
    let places = Arc::new(Semaphore::new(app.limits.max_connections as usize));
    let refusals = Arc::new(Semaphore::new(MOST_REFUSALS));
    let closing = watch::Sender::new(());
    tokio::pin!(stop);
    loop {
        let accepted = tokio::select! {
            () = &mut stop => break,
            accepted = listener.accept() => accepted,
        };
        let Ok((stream, peer)) = accepted else {
            // Most likely out of file descriptors, which a moment may free.
            sleep(Duration::from_millis(10)).await;
            continue;
        };
        let Ok(place) = places.clone().try_acquire_owned() else {
            if let Ok(turn) = refusals.clone().try_acquire_owned() {
                tokio::spawn(async move { (close(stream, Some(TOO_MANY)).await, turn) });
            }
            continue;
        };
        let conversation = converse(stream, peer, router.clone(), patience, closing.subscribe());
        tokio::spawn(async move { (conversation.await, place) });
    }
    drop(listener);
    watcher.abort();
    closing.send_replace(());
    _ = timeout(2 * patience, closing.closed()).await;
    Ok(())
}

/// Answers one connection's requests. Shutdown waits for it as long as it holds `closing`.
async fn converse(
    stream: TcpStream,
    peer: SocketAddr,
    router: Router,
    patience: Duration,
    mut closing: watch::Receiver<()>,
) {
    _ = stream.set_nodelay(true);
    let mut stream = TimeoutStream::new(stream);
    stream.set_write_timeout(Some(patience));
    let service = TowerToHyperService::new(Extension(peer).layer(router));
    let mut connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(patience)
        .max_buf_size(HEAD_BYTES)
        // A client that hangs up keeps its place until its request is done, which bounds the queue.
        .half_close(true)
        .serve_connection(TokioIo::new(Box::pin(stream)), service);
    let ended = tokio::select! {
        biased;
        ended = &mut connection => ended,
        _ = closing.changed() => {
            std::pin::Pin::new(&mut connection).graceful_shutdown();
            (&mut connection).await
        }
    };
    drop(closing);
    let parts = connection.into_parts();
    // An idle client is told nothing: it could take that for the answer to its next request.
    let is_slow = ended.is_err_and(|it| it.is_timeout()) && !parts.read_buf.is_empty();
    close(parts.io.into_inner(), is_slow.then_some(TOO_SLOW)).await;
}

/// Reads on for a moment: closing with a request unread would reset the connection, and lose the answer.
async fn close(mut stream: impl AsyncRead + AsyncWrite + Unpin, refusal: Option<(&str, &str)>) {
    let close = async {
        if let Some((status, body)) = refusal {
            let head = "content-type: application/json\r\nconnection: close\r\ncontent-length";
            let reply = format!("HTTP/1.1 {status}\r\n{head}: {}\r\n\r\n{body}", body.len());
            stream.write_all(reply.as_bytes()).await?;
        }
        _ = stream.shutdown().await;
        tokio::io::copy(&mut stream, &mut tokio::io::sink()).await
    };
    _ = timeout(Duration::from_secs(1), close).await;
}

async fn watch_policies(app: Arc<App>) {
    loop {
        sleep(reload::INTERVAL).await;
        let app = app.clone();
        _ = tokio::task::spawn_blocking(move || app.refresh()).await;
    }
}

#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}
