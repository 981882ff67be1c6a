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
    let callback = claim(callback)?;
    let (sender, answer) = mpsc::channel();
    spawn(move || drop(sender.send(contain(|| invoke(&callback)))))?;
    answer
        .recv_timeout(timeout)
        .unwrap_or_else(|_| Err(format!("timed out after {timeout:?}")))
}

/// The callback, for one more thread.
pub fn claim<F: ?Sized>(callback: &Arc<F>) -> Result<Arc<F>, String> {
    match Arc::strong_count(callback) > MAX_UNFINISHED_CALLS {
        true => Err(format!(
            "{MAX_UNFINISHED_CALLS} earlier calls have not finished"
        )),
        false => Ok(Arc::clone(callback)),
    }
}

pub fn spawn(work: impl FnOnce() + Send + 'static) -> Result<(), String> {
    let thread = thread::Builder::new().spawn(work);
    thread
        .map(drop)
        .map_err(|error| format!("cannot start a thread: {error}"))
}
