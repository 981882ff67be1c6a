//! Asks the application's backends.

use std::{sync::Arc, time::Duration};

use crate::{BoxError, callback};

type Evaluate = dyn Fn(Option<&str>, &str) -> Result<String, BoxError> + Send + Sync;

/// An outside decision maker, asked when no rule holds.
#[must_use]
pub struct Backend {
    pub(crate) name: String,
    pub(crate) fall_through: bool,
    pub(crate) timeout: Option<Duration>,
    pub(crate) evaluate: Arc<Evaluate>,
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
        let context = context.to_owned();
        callback::call(&self.evaluate, self.timeout, move |evaluate| {
            evaluate(action.as_deref(), &context)
        })
    }
}
