//! `gatelatch serve`: decisions over HTTP.
//!
//! One thread, the [`worker`], owns the gate, its state and its log. Requests reach it in a queue,
//! and it takes them in batches. So no request sees half a reload, and none is answered before
//! its record is written.

mod access;
mod console;
mod failure;
mod journal;
mod listen;
mod metrics;
mod redis;
mod reload;
mod routes;
mod sources;
mod state;
mod tasks;
mod traces;
mod worker;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use gatelatch_core::identity::Key;
use gatelatch_core::limits;
use gatelatch_native::{key_file::read_key, policies::Reading, trust::Trust};

use self::{access::Access, journal::Journal, reload::Reloader, state::State, worker::Worker};

/// Answer decisions over HTTP, with a console for operators
#[derive(clap::Args)]
#[command(after_help = "The token may also be given in GATELATCH_TOKEN.")]
pub struct Serve {
    /// Policy files, or folders of them, in load order. They are reloaded when they change
    #[arg(long = "policy", value_name = "DIR|FILE", required = true, num_args = 1..)]
    paths: Vec<PathBuf>,
    /// Where to listen. Beyond loopback, it needs a token
    #[arg(long, value_name = "ADDRESS:PORT", default_value = "127.0.0.1:8080")]
    listen: SocketAddr,
    #[command(flatten)]
    access: access::Options,
    /// Share state with other replicas, such as redis://127.0.0.1:6379
    #[arg(
        long,
        value_name = "URL",
        env = "GATELATCH_STORE",
        hide_env_values = true
    )]
    store: Option<String>,
    /// What each key in Redis starts with
    #[arg(long, value_name = "TEXT", default_value = "gatelatch:")]
    store_prefix: String,
    /// How many entries the store in memory holds
    #[arg(long, value_name = "N", default_value_t = limits::STORE_ENTRIES, conflicts_with = "store")]
    store_capacity: usize,
    /// Restore the store in memory from this file, and save it there on shutdown
    #[arg(long, value_name = "FILE", conflicts_with = "store")]
    state: Option<PathBuf>,
    /// Append each record to this hash-chained log
    #[arg(long, value_name = "FILE")]
    audit: Option<PathBuf>,
    /// Keep each call, redacted, in the audit log and the Redis stream
    #[arg(long)]
    audit_context: bool,
    /// Sign a commitment for each call between agents with this private key
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    #[command(flatten)]
    traces: traces::Options,
    #[command(flatten)]
    limits: listen::Limits,
    /// Refuse policies that have warnings or malformed patterns
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    trust: Trust,
}

/// What the routes share.
struct App {
    worker: Worker,
    reloader: Mutex<Reloader>,
    loaded: Arc<Mutex<reload::Loaded>>,
    views: Arc<journal::Views>,
    access: Access,
    assessor: routes::Assessor,
    limits: listen::Limits,
    key: Option<Key>,
}

impl Serve {
    pub fn run(&self) -> Result<(), String> {
        let access = Access::new(&self.access, self.listen)?;
        let key = self.key.as_deref().map(read_key).transpose()?;
        let mut config = self.reading.config(&[]);
        (config.strict, config.signing) = (self.strict, self.trust.signing(&self.trust.keys()?));
        let assessor = routes::Assessor::new(&config, self.audit.is_some());
        let connect = |url: &String| redis::Redis::new(url, &self.store_prefix);
        let shared = self.store.as_ref().map(connect).transpose()?;
        let (mut reloader, policies) = Reloader::start(&self.paths, config, shared)?;
        let state = match self.store.as_ref().map(connect).transpose()? {
            Some(redis) => State::Shared(redis.into()),
            None => State::in_memory(self.store_capacity, self.state.as_deref())?,
        };
        let tracer = traces::Tracer::start(&self.traces)?;
        let journal = Journal::open(self.audit.as_deref(), self.audit_context, tracer)?;
        let views = journal.views();
        let worker = Worker::start(policies, state, journal)?;
        reloader.refresh(&worker);
        let app = Arc::new(App {
            worker,
            loaded: reloader.loaded(),
            reloader: Mutex::new(reloader),
            views,
            access,
            assessor,
            limits: self.limits,
            key,
        });
        let served = listen::serve(self.listen, &app);
        served.and(app.worker.stop())
    }
}

/// What these locks guard is whole between statements, so a panic elsewhere does not spoil it.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
