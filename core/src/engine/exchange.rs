//! What the engine keeps for, and gives to, a caller that sends it only the values it reads.

use super::fact::Fact;
use crate::{prelude::*, text::escape_controls, value::Value};

/// One value that the host must send.
#[derive(Clone, Debug, serde::Serialize)]
pub struct Read {
    /// The keys that lead to it.
    pub keys: Vec<String>,
    /// The top-level key to read instead, when those lead to nothing or to null.
    pub fallback: Option<String>,
}

/// Like [`Step`](crate::Step), but with nothing built for an ordinary decision.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Progress {
    /// See [`Engine::decision`](super::Engine::decision).
    Decided(u32),
    /// An error deny, with its cause.
    Failed(String),
    /// As in a `Step`.
    ResolvePath(String),
    /// As in a `Step`.
    AskBackend(usize),
}

impl From<String> for Progress {
    #[cold]
    fn from(cause: String) -> Self {
        Self::Failed(escape_controls(&cause))
    }
}

/// Kept between calls, so that the usual one allocates nothing.
#[derive(Default)]
pub(crate) struct Buffers {
    /// By field, a place for what is not text.
    pub values: Vec<Value>,
    pub facts: Vec<Fact<'static>>,
}
