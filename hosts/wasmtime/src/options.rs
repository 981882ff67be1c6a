//! The settings of an engine that outlive a reload.

use std::{num::NonZeroUsize, thread};

use serde::Serialize;

use crate::audit::Sink;
use crate::runtime::DEFAULT_MEMORY_LIMIT;
use crate::{AuditEntry, Backend, BoxError, Strategy};

/// How an [`Engine`](crate::Engine) decides, and what it may use.
#[must_use]
pub struct Options {
    pub(crate) strategy: Option<Strategy>,
    pub(crate) strict: bool,
    pub(crate) lock_root: bool,
    pub(crate) ascii_patterns: bool,
    pub(crate) signing: Option<Signing>,
    pub(crate) backends: Vec<Backend>,
    pub(crate) sinks: Vec<Sink<AuditEntry>>,
    pub(crate) memory_limit: usize,
    pub(crate) max_instances: NonZeroUsize,
}

#[derive(Default, Serialize)]
pub struct Signing {
    pub trusted_keys: Vec<String>,
    pub name: Option<String>,
    pub min_serial: i64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            strategy: None,
            strict: false,
            lock_root: false,
            ascii_patterns: false,
            signing: None,
            backends: Vec::new(),
            sinks: Vec::new(),
            memory_limit: DEFAULT_MEMORY_LIMIT,
            max_instances: thread::available_parallelism().unwrap_or(NonZeroUsize::MIN),
        }
    }
}

impl Options {
    /// Chooses which rule wins when several hold.
    pub fn strategy(self, strategy: Strategy) -> Self {
        Self {
            strategy: Some(strategy),
            ..self
        }
    }

    /// Refuses a load for any warning or malformed pattern, or for loading nothing.
    pub fn strict(self, strict: bool) -> Self {
        Self { strict, ..self }
    }

    /// Makes the denies of the flat policies and of parent folders hold everywhere below.
    pub fn lock_root(self, lock_root: bool) -> Self {
        Self { lock_root, ..self }
    }

    /// Reads every pattern as if it began with `(?a)`.
    pub fn ascii_patterns(self, ascii_patterns: bool) -> Self {
        Self {
            ascii_patterns,
            ..self
        }
    }

    /// Adds a key, as the text of a public key file or the raw key in base64. The policies must
    /// then be one bundle that such a key has signed, and a reload refuses an older one.
    pub fn trusted_key(mut self, key: &str) -> Self {
        (self.signing.get_or_insert_default().trusted_keys).push(key.into());
        self
    }

    /// Refuses a bundle of another name.
    pub fn bundle_name(mut self, name: &str) -> Self {
        self.signing.get_or_insert_default().name = Some(name.into());
        self
    }

    /// Refuses a bundle with a lower serial number.
    pub fn min_serial(mut self, serial: i64) -> Self {
        self.signing.get_or_insert_default().min_serial = serial;
        self
    }

    /// Adds a backend. Backends are asked in order when no rule holds.
    pub fn backend(mut self, backend: Backend) -> Self {
        self.backends.push(backend);
        self
    }

    /// Adds a function that gets every audit entry, on the thread that evaluated.
    /// If it fails or panics, that is logged and the decision stands.
    pub fn audit_sink(
        mut self,
        sink: impl Fn(&AuditEntry) -> Result<(), BoxError> + Send + Sync + 'static,
    ) -> Self {
        self.sinks.push(Box::new(sink));
        self
    }

    /// Caps the memory of each instance, in bytes. The default is 512 MiB.
    pub fn memory_limit(self, memory_limit: usize) -> Self {
        Self {
            memory_limit,
            ..self
        }
    }

    /// Caps how many evaluations run at once, each in an instance of its own.
    /// The default is the number of CPUs.
    pub fn max_instances(self, max_instances: NonZeroUsize) -> Self {
        Self {
            max_instances,
            ..self
        }
    }
}
