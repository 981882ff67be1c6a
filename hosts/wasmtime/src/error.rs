//! What can go wrong outside a decision.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{fmt, io, path::PathBuf};

use crate::Diagnostic;

/// Any error that the application's code reports, as in a backend or an audit sink.
pub type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// Why loading, inspecting or a command failed. Deciding never fails: it gives an error deny.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// The policies were refused.
    PolicyLoad(Vec<Diagnostic>),
    /// The path to inspect is refused, or a policy file that governs it is broken.
    Path(String),
    /// An argument makes no sense, or a custom policy could not be built.
    Invalid(String),
    /// The component's file or the root folder could not be read.
    Io(PathBuf, io::Error),
    /// The component is not a Gatelatch component, or it trapped.
    Component(String),
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::PolicyLoad(diagnostics) => {
                write!(out, "the policies were refused:")?;
                diagnostics
                    .iter()
                    .try_for_each(|it| write!(out, "\n{}", it.summary))
            }
            Self::Path(cause) | Self::Invalid(cause) => write!(out, "{cause}"),
            Self::Io(path, cause) => write!(out, "cannot read {path:?}: {cause}"),
            Self::Component(cause) => write!(out, "the component failed: {cause}"),
        }
    }
}

impl std::error::Error for Error {}

/// Not a `From`, which would make wasmtime's version part of this crate's API.
pub fn from_wasmtime(error: wasmtime::Error) -> Error {
    Error::Component(format!("{error:#}"))
}

/// Runs the application's code, and gives its error or its panic as text.
pub fn contain<T>(callback: impl FnOnce() -> Result<T, BoxError>) -> Result<T, String> {
    let callback = AssertUnwindSafe(|| callback().map_err(|error| error.to_string()));
    catch_unwind(callback).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or_else(|| panic.downcast_ref::<&str>().copied());
        Err(format!("panicked: {}", text.unwrap_or("no message")))
    })
}
