//! Moves lines between the client, the proxy and the server, until one side ends.
//!
//! Each direction has a thread, and nothing is written while the proxy is locked. So a side that
//! is slow to read holds up only what is sent to it.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::process::ChildStdin;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::message::LINE_BYTES;
use super::proxy::{Out, Proxy};
use super::server::Server;

const TICK: Duration = Duration::from_millis(20);
/// How long the server has to end once its input is closed.
const AFTER_CLOSE: Duration = Duration::from_secs(5);
/// How long it has after SIGTERM: less than clients give the proxy before they kill it.
const AFTER_SIGNAL: Duration = Duration::from_secs(1);

struct Pump {
    proxy: Mutex<Proxy>,
    to_server: Mutex<Option<ChildStdin>>,
}

/// Gives the server's exit code.
pub fn run(proxy: Proxy, mut server: Server) -> Result<u8, String> {
    let (input, output) = server.pipes().ok_or("the server has no pipes")?;
    let pump = Arc::new(Pump {
        proxy: proxy.into(),
        to_server: Some(input).into(),
    });
    let upstream = pump.spawn(|pump| {
        pump.carry(io::stdin().lock(), Proxy::on_client_line);
        pump.close_server_input();
    });
    let downstream = pump.spawn(|pump| pump.carry(BufReader::new(output), Proxy::on_server_line));
    pump.spawn(|pump| pump.keep_time());

    let code = supervise(&mut server, || {
        upstream.is_finished() || downstream.is_finished()
    });
    drop(server);
    // A process that left the group may hold the pipe open, and the client may not be reading.
    wait_for(&downstream);
    wait_for(&pump.spawn(|pump| {
        let out = pump
            .proxy
            .lock()
            .map(|mut it| it.fail_all("The server has ended"));
        let _ = pump.send(out.unwrap_or_default());
    }));
    Ok(code)
}

fn supervise(server: &mut Server, is_over: impl Fn() -> bool) -> u8 {
    let (mut closed, mut stopped) = (None, None);
    let is_past = |start: Option<Instant>, wait| start.is_some_and(|it| it.elapsed() > wait);
    loop {
        if let Some(code) = server.exit_code() {
            return code;
        }
        closed = closed.or_else(|| is_over().then(Instant::now));
        if is_past(stopped, AFTER_SIGNAL) {
            server.stop(true);
        } else if stopped.is_none() && (server.is_signalled() || is_past(closed, AFTER_CLOSE)) {
            server.stop(false);
            stopped = Some(Instant::now());
        }
        thread::sleep(TICK);
    }
}

fn wait_for(thread: &JoinHandle<()>) {
    let started = Instant::now();
    while !thread.is_finished() && started.elapsed() < AFTER_CLOSE {
        thread::sleep(Duration::from_millis(1));
    }
}

impl Pump {
    fn spawn(self: &Arc<Self>, work: impl FnOnce(Arc<Self>) + Send + 'static) -> JoinHandle<()> {
        let pump = self.clone();
        thread::spawn(|| work(pump))
    }

    fn carry(&self, mut from: impl BufRead, take: fn(&mut Proxy, Vec<u8>) -> Out) {
        while let Some(line) = read_line(&mut from)
            && let Ok(out) = self.proxy.lock().map(|mut proxy| take(&mut proxy, line))
            && self.send(out).is_ok()
        {}
    }

    fn keep_time(self: Arc<Self>) {
        while let Ok(mut out) = self.proxy.lock().map(|mut proxy| proxy.expire()) {
            // A server that hangs may not be reading, and later time-outs must not wait for it.
            let to_server = std::mem::take(&mut out.to_server);
            if !to_server.is_empty() {
                self.spawn(move |pump| pump.send_to_server(&to_server));
            }
            let _ = self.send(out);
            thread::sleep(TICK);
        }
    }

    /// Fails if the client has gone.
    fn send(&self, out: Out) -> io::Result<()> {
        if !out.to_client.is_empty() {
            let mut client = io::stdout().lock();
            client.write_all(&out.to_client)?;
            client.flush()?;
        }
        if !out.to_server.is_empty() {
            self.send_to_server(&out.to_server);
        }
        Ok(())
    }

    /// If the server has gone, its requests are answered once its process ends.
    fn send_to_server(&self, bytes: &[u8]) {
        if let Ok(Some(server)) = self.to_server.lock().as_deref_mut() {
            let _ = server.write_all(bytes);
        }
    }

    /// On a thread of its own, since a write to a server that hangs may hold the lock.
    fn close_server_input(self: &Arc<Self>) {
        self.spawn(|pump| _ = pump.to_server.lock().map(|mut input| input.take()));
    }
}

/// A line with its newline. One that is too long is cut just past the limit, and the rest skipped.
fn read_line(from: &mut impl BufRead) -> Option<Vec<u8>> {
    let mut line = Vec::new();
    let mut bounded = from.by_ref().take(LINE_BYTES as u64 + 1);
    bounded.read_until(b'\n', &mut line).ok()?;
    if *line.last()? != b'\n' {
        if line.len() > LINE_BYTES {
            from.skip_until(b'\n').ok()?;
        }
        line.push(b'\n');
    }
    Some(line)
}
