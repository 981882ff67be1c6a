//! OTLP traces. The worker only copies a few fields into a bounded queue, so that no collector
//! can slow or change a decision.

mod export;
mod parent;
mod settings;
mod spans;

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use gatelatch_core::Value;
use gatelatch_native::report;
use prometheus::{IntCounter, IntCounterVec, Opts};

pub use self::{parent::Parent, settings::Options};
use self::{settings::Sampler, settings::Settings, spans::Trace};
use super::metrics::text;

/// How many spans may wait. Newer ones are dropped.
const QUEUED_SPANS: usize = 16_384;
/// How long shutdown waits for the collector.
const FLUSH: Duration = Duration::from_secs(5);

/// What became of the spans.
struct Tally {
    waiting: AtomicUsize,
    sent: IntCounter,
    dropped: IntCounter,
}

pub struct Tracer {
    queue: mpsc::Sender<Trace>,
    tally: Arc<Tally>,
    /// Disconnects when the exporter has ended.
    ended: mpsc::Receiver<()>,
    sampler: Sampler,
    ids: Ids,
    pub spans: IntCounterVec,
}

impl Tracer {
    pub fn start(options: &Options) -> Result<Option<Self>, String> {
        let Some(settings) = Settings::read(options)? else {
            return Ok(None);
        };
        let about = Opts::new("trace_spans_total", "Spans, by what became of them.");
        let spans = IntCounterVec::new(about, &["result"]).map_err(|why| why.to_string())?;
        let tally = Arc::new(Tally {
            waiting: AtomicUsize::new(0),
            sent: spans.with_label_values(&["sent"]),
            dropped: spans.with_label_values(&["dropped"]),
        });
        let ((queue, traces), (running, ended)) = (mpsc::channel(), mpsc::channel());
        let (sampler, shared) = (settings.sampler, tally.clone());
        let thread = thread::Builder::new().name("traces".into()).spawn(move || {
            let _running = running;
            export::run(&settings, &traces, &shared);
        });
        thread.map_err(|why| format!("cannot start a thread: {why}"))?;
        Ok(Some(Self {
            queue,
            tally,
            ended,
            sampler,
            ids: Ids::default(),
            spans,
        }))
    }

    pub fn trace(&mut self, record: &Value, parent: Option<Parent>) {
        let trace_id = parent.map_or_else(|| self.ids.long(), |it| it.trace_id);
        if text(record, "phase") == "command" || !self.sampler.keeps(trace_id, parent) {
            return;
        }
        let count = Trace::span_count(record);
        if self.tally.waiting.load(Relaxed) + count > QUEUED_SPANS {
            return self.tally.dropped.inc_by(count as u64);
        }
        self.tally.waiting.fetch_add(count, Relaxed);
        let trace = Trace::of(record, trace_id, parent, &mut self.ids);
        _ = self.queue.send(trace);
    }

    pub fn stop(self) {
        drop(self.queue);
        if self.ended.recv_timeout(FLUSH) == Err(mpsc::RecvTimeoutError::Timeout) {
            report::warning("the collector did not take the last spans in time");
        }
    }
}

/// A counter under a hash with a random key: ids with no system call.
#[derive(Default)]
struct Ids(RandomState, u64);

impl Ids {
    /// Zero stands for no id.
    fn short(&mut self) -> u64 {
        self.1 += 1;
        self.0.hash_one(self.1).max(1)
    }

    fn long(&mut self) -> u128 {
        u128::from(self.short()) << 64 | u128::from(self.short())
    }
}
