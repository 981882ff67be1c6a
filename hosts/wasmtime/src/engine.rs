//! Drives an evaluation from the first call to its audit entry.

use std::sync::{Arc, Mutex, PoisonError, RwLock};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use crate::wit::rules::{BackendRequest, Outcome, Step};
use crate::{AuditEntry, Decision, Diagnostic, Error, Inspection, Options, Policies, Runtime};
use crate::{audit::AuditLog, gate::lock, pool::Pool, wit::parse};

/// Loaded policies and their audit log. Threads can share one, and evaluate in parallel.
pub struct Engine {
    runtime: Runtime,
    options: Arc<Options>,
    pool: RwLock<Arc<Pool>>,
    /// Held from the check of a bundle's serial until that bundle is in force.
    reloading: Mutex<()>,
    audit: AuditLog<AuditEntry>,
}

impl Engine {
    /// Loads policies, and logs the problems that do not refuse them as warnings.
    pub fn new(runtime: &Runtime, policies: Policies, options: Options) -> Result<Self, Error> {
        let options = Arc::new(options);
        Ok(Self {
            pool: RwLock::new(Pool::load(runtime, &options, policies)?.into()),
            reloading: Mutex::default(),
            audit: AuditLog::new(runtime.limits.audit_entries as usize),
            runtime: runtime.clone(),
            options,
        })
    }

    /// Decides a context, given as a JSON object. Whatever goes wrong is an error deny, and its
    /// cause is logged at error level.
    #[must_use]
    pub fn evaluate(&self, context: &str) -> Decision {
        let started = Instant::now();
        let now = SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .unwrap_or_default();
        let Outcome {
            decision,
            mut entry,
            cause,
        } = self
            .decide(context, unix_ms(now))
            .unwrap_or_else(|error| self.error_deny(context, now, &error.to_string()));
        entry.evaluation_ms = started.elapsed().as_secs_f64() * 1e3;
        if let Some(cause) = cause {
            log::error!("{}: {cause}", decision.reason);
        }
        self.audit.record(entry, &self.options.sinks);
        decision
    }

    /// Replaces the policies at once. If this fails, the old ones stay in force. An evaluation
    /// that is under way finishes with the policies it began with.
    pub fn reload(&self, policies: Policies) -> Result<(), Error> {
        let mut pool = Arc::new(Pool::load(&self.runtime, &self.options, policies)?);
        let _turn = lock(&self.reloading);
        if self.options.signing.is_some() {
            self.pool().check_successor(&pool)?;
        }
        // A swap, so that the old pool is freed after the lock is released.
        std::mem::swap(
            &mut *self.pool.write().unwrap_or_else(PoisonError::into_inner),
            &mut pool,
        );
        Ok(())
    }

    /// The last 500 audit entries, oldest first.
    pub fn audit_log(&self) -> Vec<AuditEntry> {
        self.audit.entries()
    }

    /// The problems in the loaded policies.
    pub fn diagnostics(&self) -> Vec<Diagnostic> {
        self.pool().diagnostics.clone()
    }

    /// `{name, serial, key_id}`, if the policies came from a signed bundle.
    pub fn bundle(&self) -> Result<Option<serde_json::Value>, Error> {
        let bundle = (self.pool()).call(|api, store, engine| api.call_bundle(store, engine))?;
        bundle.as_deref().map(parse).transpose()
    }

    /// The files and rules that govern `path`, or with `None`, the flat policies.
    pub fn inspect(&self, path: Option<&str>) -> Result<Inspection, Error> {
        self.pool()
            .call(|api, store, engine| api.call_inspect(store, engine, path))?
            .map_err(Error::Path)
    }

    fn pool(&self) -> Arc<Pool> {
        Arc::clone(&self.pool.read().unwrap_or_else(PoisonError::into_inner))
    }

    /// No instance is held between steps, so a slow backend blocks nobody, and may itself evaluate.
    fn decide(&self, context: &str, now: i64) -> Result<Outcome, Error> {
        let pool = self.pool();
        let mut step =
            pool.call(|api, store, engine| api.call_evaluate(store, engine, context, now))?;
        loop {
            step = match step {
                Step::Done(outcome) => return Ok(outcome),
                Step::ResolvePath(path) => {
                    let root = pool
                        .snapshot
                        .root
                        .as_ref()
                        .ok_or_else(|| unexpected("a path"))?;
                    let real = root.resolve(&path).map_err(|error| error.to_string());
                    pool.call(|api, store, engine| {
                        api.call_resume_with_path(store, engine, context, now, borrowed(&real))
                    })?
                }
                Step::AskBackend(BackendRequest { index, action }) => {
                    let backend = self.options.backends.get(index as usize);
                    let answer = backend
                        .ok_or_else(|| unexpected("a backend"))?
                        .ask(action, context);
                    let answer = borrowed(&answer);
                    pool.call(|api, store, engine| {
                        api.call_resume_with_backend(store, engine, context, now, index, answer)
                    })?
                }
            };
        }
    }

    /// A new instance can usually still read the agent and the action for the audit entry.
    /// If the context is what made the last one trap, the entry goes without them.
    fn error_deny(&self, context: &str, now: Duration, cause: &str) -> Outcome {
        let outcome = self
            .runtime
            .call(self.options.memory_limit, |exports, store| {
                let rules = exports.gatelatch_policy_rules();
                rules.call_error_deny(store, context, unix_ms(now), cause)
            });
        outcome.unwrap_or_else(|_| {
            let mut outcome = Outcome::clone(&self.runtime.last_resort);
            outcome.entry.timestamp =
                humantime::format_rfc3339_millis(UNIX_EPOCH + now).to_string();
            outcome.cause = Some(cause.escape_debug().to_string());
            outcome
        })
    }
}

pub fn unix_ms(since_epoch: Duration) -> i64 {
    since_epoch.as_millis().try_into().unwrap_or(i64::MAX)
}

fn borrowed(result: &Result<String, String>) -> Result<&str, &str> {
    result.as_deref().map_err(String::as_str)
}

fn unexpected(what: &str) -> Error {
    Error::Component(format!("it asked about {what} that was not configured"))
}
