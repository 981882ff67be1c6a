//! Runs the application's code, with or without a time-out.

use std::sync::{Arc, mpsc};
use std::{thread, time::Duration};

use crate::error::{BoxError, contain};

/// A call that timed out keeps its thread, so code that hangs must not get them without end.
const MAX_UNFINISHED_CALLS: usize = 1024;

/// With a time-out, the call runs on a thread of its own, which is left to finish.
pub fn call<F: ?Sized + Send + Sync + 'static, T: Send + 'static>(
    callback: &Arc<F>,
    timeout: Option<Duration>,
    invoke: impl FnOnce(&F) -> Result<T, BoxError> + Send + 'static,
) -> Result<T, String> {
    let Some(timeout) = timeout else {
        return contain(|| invoke(callback));
    };
    if Arc::strong_count(callback) > MAX_UNFINISHED_CALLS {
        return Err(format!(
            "{MAX_UNFINISHED_CALLS} earlier calls have not finished"
        ));
    }
    let callback = Arc::clone(callback);
    let (sender, answer) = mpsc::channel();
    thread::Builder::new()
        .spawn(move || drop(sender.send(contain(|| invoke(&callback)))))
        .map_err(|error| format!("cannot start a thread: {error}"))?;
    answer
        .recv_timeout(timeout)
        .unwrap_or_else(|_| Err(format!("timed out after {timeout:?}")))
}
