//! A guarded call, whose tool is a closure.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::{fmt, sync::Mutex};

use serde_json::Value;

use super::{Ruling, call::Call, lock, values};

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
    pub(super) life: Mutex<Call>,
    call: &'a Value,
}

impl Running<'_> {
    /// The call as it may be made, with its session's fields and the policies' rewrites.
    pub fn call(&self) -> &Value {
        self.call
    }

    /// Whether a time-out or a kill has ended the call, so that its result will be refused.
    /// Nothing can stop a closure from outside, so long work should ask.
    pub fn is_stopped(&self) -> bool {
        lock(&self.life).is_stopped()
    }
}

impl Call {
    /// The call to make, if that is not `own`.
    pub(super) fn admitted(&mut self, own: &Value) -> Result<Option<Value>, Box<Ruling>> {
        match values::read(self.handover.call.take().as_deref(), own) {
            Ok(call) if !self.is_stopped() => return Ok(call),
            Ok(_) => {}
            Err(cause) => self.fault(cause),
        }
        Err(self.outcome(own, &Value::Null).1.into())
    }

    pub(super) fn run<E>(
        mut self,
        own: &Value,
        work: impl FnOnce(&Running<'_>) -> Result<Value, E>,
    ) -> Result<Value, RunError<E>> {
        let changed = self.admitted(own).map_err(RunError::Denied)?;
        let running = Running {
            life: self.into(),
            call: changed.as_ref().unwrap_or(own),
        };
        let ending = catch_unwind(AssertUnwindSafe(|| work(&running)));
        let mut life = lock(&running.life);
        match &ending {
            Ok(Ok(result)) => life.tell("returned", |it| it.with_payload("result", result)),
            _ => life.tell("failed", |it| it),
        }
        let ending = ending.unwrap_or_else(|panic| resume_unwind(panic));
        let (status, ruling) = life.outcome(own, ending.as_ref().unwrap_or(&Value::Null));
        match (&*status, ending) {
            ("allowed", Ok(result)) => Ok(ruling.result.unwrap_or(result)),
            ("failed", Err(error)) => Err(RunError::Failed(error)),
            _ => Err(RunError::Denied(ruling.into())),
        }
    }
}
