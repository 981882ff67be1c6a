//! `gatelatch serve`: decisions over HTTP.
//!
//! One thread, the worker, owns the gate, its state and its log. Requests reach it in a queue,
//! and it takes them in batches. So no request sees half a reload, and none is answered before
//! its record is written.
//!
//! It is a part of the `gatelatch` command, and promises no stable interface.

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
pub mod world;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use gatelatch_audit_file::HeldLog;
use gatelatch_core::identity::Key;
use gatelatch_core::limits;
use gatelatch_native::{clock::unix_ms, key_file::read_key, policies::Reading, trust::Trust};

use self::{access::Access, journal::Journal, reload::Reloader, state::State, worker::Worker};
use self::{redis::Redis, world::World};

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
pub struct App {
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
        let app = self.start(|| self.world())?;
        listen::serve(self.listen, &app).and(app.stop())
    }

    fn redis(&self) -> Result<Option<Redis>, String> {
        let connect = |url: &String| Redis::new(url, &self.store_prefix);
        self.store.as_ref().map(connect).transpose()
    }

    fn world(&self) -> Result<World, String> {
        let log = self.audit.as_deref().map(HeldLog::open).transpose()?;
        let mut redis = self.redis()?;
        redis.iter_mut().for_each(Redis::wait_if_new);
        Ok(World {
            clock: Arc::new(unix_ms),
            log: log.map(|it| Box::new(it) as _),
            store: redis.map(|it| Box::new(it) as _),
        })
    }

    /// Starts all but the listener. The world is opened only once the policies have loaded.
    pub fn start(&self, world: impl FnOnce() -> Result<World, String>) -> Result<Arc<App>, String> {
        let access = Access::new(&self.access, self.listen)?;
        let key = self.key.as_deref().map(read_key).transpose()?;
        let mut config = self.reading.config(&[]);
        (config.strict, config.signing) = (self.strict, self.trust.signing(&self.trust.keys()?));
        let assessor = routes::Assessor::new(&config, self.audit.is_some());
        let for_swaps = self.redis()?.map(Redis::blind_to_switch);
        let (mut reloader, policies) = Reloader::start(&self.paths, config, for_swaps)?;
        let tracer = traces::Tracer::start(&self.traces)?;
        let World { clock, log, store } = world()?;
        let state = match store {
            Some(store) => State::Shared(store),
            None => State::in_memory(self.store_capacity, self.state.as_deref(), clock())?,
        };
        let journal = Journal::open(log, self.audit_context, tracer)?;
        let views = journal.views();
        let worker = Worker::start(policies, state, journal, clock)?;
        reloader.refresh(&worker);
        Ok(Arc::new(App {
            worker,
            loaded: reloader.loaded(),
            reloader: Mutex::new(reloader),
            views,
            access,
            assessor,
            limits: self.limits,
            key,
        }))
    }
}

impl App {
    /// Each request needs its peer's [`SocketAddr`] as an extension.
    pub fn router(self: &Arc<Self>) -> axum::Router {
        routes::router(self)
    }

    /// Looks at the policy files, and loads them if they changed before the last look. It blocks.
    pub fn refresh(&self) {
        lock(&self.reloader).refresh(&self.worker);
    }

    /// Finishes what is queued, flushes the log and saves the state.
    pub fn stop(&self) -> Result<(), String> {
        self.worker.stop()
    }
}

/// What these locks guard is whole between statements, so a panic elsewhere does not spoil it.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
