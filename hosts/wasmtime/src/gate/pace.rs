//! Clocks, timers, and the threads that run the application's code.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use super::lock;
use crate::error::{BoxError, contain};
use crate::{callback, engine::unix_ms};

/// Stands in for the steady clock, threads and traps, so that conformance scripts can set them.
#[doc(hidden)]
pub trait Simulator: Send + Sync {
    fn steady_ms(&self) -> f64;
    fn has_fired(&self, due_ms: f64) -> bool;
    fn spawn(&self, job: Box<dyn FnOnce() + Send>);
    fn wait_until(&self, is_ready: &dyn Fn() -> bool);
    /// Whether the request that is about to be sent traps.
    fn traps(&self) -> bool;
}

pub struct Pace {
    pub clock: Option<Box<dyn Fn() -> i64 + Send + Sync>>,
    pub simulator: Option<Arc<dyn Simulator>>,
    started: Instant,
    last_reading: AtomicI64,
}

/// When a time-out passes. Real time counts too, since the application's clock may stand still.
#[derive(Clone, Copy)]
pub struct Timer {
    steady_ms: f64,
    real: Option<Instant>,
}

/// Wakes the thread that waits for a call or a command.
#[derive(Default)]
pub struct Bell(Mutex<()>, Condvar);

/// The application's code on a thread of its own. Dropped, it is left to finish.
pub struct Job<T>(Arc<Mutex<Option<Result<T, String>>>>);

impl Default for Pace {
    fn default() -> Self {
        Self {
            clock: None,
            simulator: None,
            started: Instant::now(),
            last_reading: 0.into(),
        }
    }
}

impl Pace {
    pub fn unix_ms(&self) -> Result<i64, String> {
        let Some(clock) = &self.clock else {
            return Ok(system_time());
        };
        let now = contain(|| Ok(clock())).map_err(|cause| format!("the clock {cause}"))?;
        self.last_reading.store(now, Relaxed);
        Ok(now)
    }

    /// A clock of the application's times its calls too, as of its last reading.
    pub fn steady_ms(&self) -> f64 {
        match (&self.simulator, &self.clock) {
            (Some(simulator), _) => simulator.steady_ms(),
            (None, Some(_)) => self.last_reading.load(Relaxed) as f64,
            (None, None) => self.started.elapsed().as_secs_f64() * 1e3,
        }
    }

    pub fn timer(&self, ms: Option<f64>) -> Option<Timer> {
        let delay = Duration::try_from_secs_f64(ms?.max(0.0) / 1e3).ok();
        Some(Timer {
            steady_ms: self.steady_ms() + ms?,
            real: delay.and_then(|it| Instant::now().checked_add(it)),
        })
    }

    pub fn has_fired(&self, timer: Option<Timer>) -> bool {
        timer.is_some_and(|timer| match &self.simulator {
            Some(simulator) => simulator.has_fired(timer.steady_ms),
            None if timer.real.is_some_and(|due| due <= Instant::now()) => true,
            None => self.unix_ms().is_ok() && self.steady_ms() >= timer.steady_ms,
        })
    }

    /// Returns once `is_ready`, which is asked at each ring, or once the timer has fired.
    pub fn wait(&self, bell: &Bell, timer: Option<Timer>, is_ready: impl Fn() -> bool) {
        if let Some(simulator) = &self.simulator {
            return simulator.wait_until(&|| is_ready() || self.has_fired(timer));
        }
        let due = timer.and_then(|it| it.real);
        let left = due.map_or(Duration::MAX, |it| it.duration_since(Instant::now()));
        let waited = (bell.1).wait_timeout_while(lock(&bell.0), left, |()| !is_ready());
        drop(waited.unwrap_or_else(PoisonError::into_inner));
    }

    pub fn start<F: ?Sized + Send + Sync + 'static, T: Send + 'static>(
        &self,
        bell: &Arc<Bell>,
        callback: &Arc<F>,
        invoke: impl FnOnce(&F) -> Result<T, BoxError> + Send + 'static,
    ) -> Job<T> {
        let job = Job(Arc::default());
        let (slot, bell) = (Arc::clone(&job.0), Arc::clone(bell));
        let started = callback::claim(callback).and_then(|callback| {
            let work = move || {
                let outcome = contain(|| invoke(&callback));
                *lock(&slot) = Some(outcome);
                bell.ring();
            };
            let Some(simulator) = &self.simulator else {
                return callback::spawn(work);
            };
            simulator.spawn(Box::new(work));
            Ok(())
        });
        started.map_or_else(|cause| Job::done(Err(cause)), |()| job)
    }

    /// Waits for the job, and for nothing else.
    pub fn finish<T>(&self, bell: &Bell, job: &Job<T>, timer: Option<Timer>) -> Result<T, String> {
        self.wait(bell, timer, || job.is_done());
        job.take().unwrap_or_else(|| Err("it timed out".into()))
    }
}

impl Bell {
    pub fn ring(&self) {
        drop(lock(&self.0));
        self.1.notify_all();
    }
}

impl<T> Job<T> {
    pub fn done(outcome: Result<T, String>) -> Self {
        Self(Mutex::new(Some(outcome)).into())
    }

    pub fn is_done(&self) -> bool {
        lock(&self.0).is_some()
    }

    pub fn take(&self) -> Option<Result<T, String>> {
        lock(&self.0).take()
    }
}

pub fn system_time() -> i64 {
    let now = SystemTime::now().duration_since(UNIX_EPOCH);
    unix_ms(now.unwrap_or_default())
}
