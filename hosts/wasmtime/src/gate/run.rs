//! A guarded call: it is checked, it works, and its result is checked.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::{fmt, sync::atomic::Ordering, time::Instant};

use serde_json::Value;

use super::{Gate, Ruling};
use crate::wit::gate::{Ending, Stage};

/// Why a guarded call gave no result.
#[derive(Debug)]
pub enum RunError<E> {
    /// The gate refused the call or its result.
    Denied(Box<Ruling>),
    /// The work failed.
    Failed(E),
}

impl<E: fmt::Display> fmt::Display for RunError<E> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Denied(ruling) => write!(out, "refused: {:?}", ruling.decision.reason),
            Self::Failed(error) => error.fmt(out),
        }
    }
}

impl<E: fmt::Debug + fmt::Display> std::error::Error for RunError<E> {}

/// A call that the gate has let run.
pub struct Running<'a> {
    gate: &'a Gate,
    call: &'a Value,
    kills: u64,
    deadline: Option<i64>,
}

impl Running<'_> {
    /// The call as it may be made, with the policies' rewrites.
    pub fn call(&self) -> &Value {
        self.call
    }

    /// Whether the time-out or the kill switch has ended the call, so that its result will be
    /// refused. Nothing can stop a closure from outside, so long work should ask.
    pub fn is_stopped(&self) -> bool {
        self.ending().is_some()
    }

    fn ending(&self) -> Option<Ending> {
        if self.gate.kills.load(Ordering::SeqCst) != self.kills {
            return Some(Ending::Killed);
        }
        let is_late = |deadline| !self.gate.now().is_ok_and(|now| now < deadline);
        self.deadline
            .is_some_and(is_late)
            .then_some(Ending::Timeout)
    }
}

impl Gate {
    /// Checks a call, asks the approver if need be, runs `work` on this thread, and checks its
    /// result. The call's slots come back however it ends, and a panic then goes on.
    pub fn run<E>(
        &self,
        call: &Value,
        work: impl FnOnce(&Running<'_>) -> Result<Value, E>,
    ) -> Result<Value, RunError<E>> {
        self.guard(call, None, work)
    }

    /// Runs the call in a saved [`Ruling::review`], which you thereby say that a person has
    /// approved. A review is good once, for a week, and for exactly that call.
    pub fn resume<E>(
        &self,
        review: &Value,
        work: impl FnOnce(&Running<'_>) -> Result<Value, E>,
    ) -> Result<Value, RunError<E>> {
        self.guard(&review["call"], Some(review), work)
    }

    fn guard<E>(
        &self,
        call: &Value,
        approval: Option<&Value>,
        work: impl FnOnce(&Running<'_>) -> Result<Value, E>,
    ) -> Result<Value, RunError<E>> {
        // Read first, so that a kill during the check is not missed.
        let kills = self.kills.load(Ordering::SeqCst);
        let mut request = self.request(call, Stage::Begin);
        request.approval = approval.map(Value::to_string);
        let admission = allowed(self.rule(&mut request))?;
        if let Some(rewritten) = &admission.call {
            request.call = rewritten.to_string();
        }
        let running = Running {
            gate: self,
            call: admission.call.as_ref().unwrap_or(call),
            kills,
            deadline: admission
                .timeout_ms
                .map(|ms| request.unix_ms.saturating_add_unsigned(ms)),
        };
        let began = Instant::now();
        let mut end = |stage| {
            request.stage = stage;
            request.duration_ms = Some(began.elapsed().as_secs_f64() * 1e3);
            self.rule(&mut request)
        };
        let denied = |ruling| Err(RunError::Denied(Box::new(ruling)));

        if let Some(ending) = running.ending() {
            return denied(end(Stage::Abort(ending)));
        }
        let result = catch_unwind(AssertUnwindSafe(|| work(&running)));
        match (result, running.ending()) {
            (Err(panic), _) => {
                drop(end(Stage::Abort(Ending::Error)));
                resume_unwind(panic)
            }
            (Ok(_), Some(ending)) => denied(end(Stage::Abort(ending))),
            (Ok(Err(error)), None) => {
                drop(end(Stage::Abort(Ending::Error)));
                Err(RunError::Failed(error))
            }
            (Ok(Ok(result)), None) => {
                let ruling = allowed(end(Stage::End(result.to_string())))?;
                Ok(ruling.result.unwrap_or(result))
            }
        }
    }
}

fn allowed<E>(ruling: Ruling) -> Result<Ruling, RunError<E>> {
    match ruling.decision.allowed {
        true => Ok(ruling),
        false => Err(RunError::Denied(ruling.into())),
    }
}
