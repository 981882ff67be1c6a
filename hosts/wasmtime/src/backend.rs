//! Asks the application's backends.

use std::sync::{Arc, mpsc};
use std::{thread, time::Duration};

use crate::error::{BoxError, contain};

/// A call that timed out keeps its thread, so a backend that hangs must not get them without end.
const MAX_UNFINISHED_CALLS: usize = 1024;

type Evaluate = dyn Fn(Option<&str>, &str) -> Result<String, BoxError> + Send + Sync;

/// An outside decision maker, asked when no rule holds.
#[must_use]
pub struct Backend {
    pub(crate) name: String,
    pub(crate) fall_through: bool,
    timeout: Option<Duration>,
    evaluate: Arc<Evaluate>,
}

impl Backend {
    /// `evaluate` gets the action and the context as JSON, and answers `allow`, `deny` or
    /// `review`. Any other answer, an error or a panic is an error deny.
    pub fn new(
        name: impl Into<String>,
        evaluate: impl Fn(Option<&str>, &str) -> Result<String, BoxError> + Send + Sync + 'static,
    ) -> Self {
        Self {
            name: name.into(),
            fall_through: false,
            timeout: None,
            evaluate: Arc::new(evaluate),
        }
    }

    /// Counts a slower answer as a failure. Each call then runs on a thread of its own, which
    /// is left to finish.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self {
            timeout: Some(timeout),
            ..self
        }
    }

    /// Passes the question to the next backend when this one fails.
    pub fn fall_through(self, fall_through: bool) -> Self {
        Self {
            fall_through,
            ..self
        }
    }

    pub(crate) fn ask(&self, action: Option<String>, context: &str) -> Result<String, String> {
        let Some(timeout) = self.timeout else {
            return contain(|| (self.evaluate)(action.as_deref(), context));
        };
        if Arc::strong_count(&self.evaluate) > MAX_UNFINISHED_CALLS {
            return Err(format!(
                "{MAX_UNFINISHED_CALLS} earlier calls have not finished"
            ));
        }
        let (evaluate, context) = (Arc::clone(&self.evaluate), context.to_owned());
        let (sender, answer) = mpsc::channel();
        thread::Builder::new()
            .spawn(move || sender.send(contain(|| evaluate(action.as_deref(), &context))))
            .map_err(|error| format!("cannot start a thread: {error}"))?;
        answer
            .recv_timeout(timeout)
            .unwrap_or_else(|_| Err(format!("timed out after {timeout:?}")))
    }
}
