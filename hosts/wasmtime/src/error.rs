//! What can go wrong outside a decision.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{fmt, io, path::PathBuf};

use crate::{Diagnostic, Stop};

/// Any error that the application's code reports, as in a backend or an audit sink.
pub type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// Why loading, inspecting, a command or a plan failed. Deciding never fails: it gives an error deny.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// The policies were refused.
    PolicyLoad(Vec<Diagnostic>),
    /// The path to inspect is refused, or a policy file that governs it is broken.
    Path(String),
    /// An argument makes no sense, or a custom policy could not be built.
    Invalid(String),
    /// The component's file, the root folder or an audit file could not be read.
    Io(PathBuf, io::Error),
    /// The component is not a Gatelatch component, or it trapped.
    Component(String),
    /// A plan, or the problem to plan for, could not be read.
    PlanParse(Vec<Diagnostic>),
    /// The search found no plan, for this reason.
    NoPlan(String),
    /// A plan's run stopped before its end.
    Stopped(Box<Stop>),
    /// A command needs what cannot be had: the store failed, or a trap lost the state.
    Unavailable(String),
    /// A command was carried out, but a required sink did not take its record.
    Unrecorded(String),
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::PolicyLoad(found) => list(out, "the policies were refused:", found),
            Self::PlanParse(found) => list(out, "the plan was refused:", found),
            Self::Stopped(stop) => {
                write!(out, "the plan stopped at {}: {:?}", stop.path, stop.message)
            }
            Self::Path(cause)
            | Self::Invalid(cause)
            | Self::NoPlan(cause)
            | Self::Unavailable(cause) => {
                write!(out, "{cause}")
            }
            Self::Unrecorded(cause) => write!(
                out,
                "the command was carried out, but an audit sink failed: {cause}"
            ),
            Self::Io(path, cause) => write!(out, "cannot read {path:?}: {cause}"),
            Self::Component(cause) => write!(out, "the component failed: {cause}"),
        }
    }
}

impl std::error::Error for Error {}

fn list(out: &mut fmt::Formatter<'_>, heading: &str, diagnostics: &[Diagnostic]) -> fmt::Result {
    out.write_str(heading)?;
    diagnostics
        .iter()
        .try_for_each(|it| write!(out, "\n{}", it.summary))
}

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
