//! Writes a gate's records as hash-chained lines.

use std::io;

use serde_json::Value;

use crate::runtime::DEFAULT_MEMORY_LIMIT;
use crate::wit::audit::Appended;
use crate::{BoxError, Error, Runtime};

/// The end of an audit log that `gatelatch audit verify` can check.
pub struct AuditChain {
    pub(crate) runtime: Runtime,
    pub(crate) head: String,
}

impl AuditChain {
    /// Goes on after the last line of a log, or starts one. A damaged line is an error.
    pub fn new(runtime: &Runtime, last_line: Option<&[u8]>) -> Result<Self, Error> {
        let head = runtime.call(DEFAULT_MEMORY_LIMIT, |exports, store| {
            exports.gatelatch_policy_audit().call_head(store, last_line)
        })?;
        Ok(Self {
            runtime: runtime.clone(),
            head: head.map_err(|why| Error::Invalid(format!("the log's last entry {why}")))?,
        })
    }

    /// Gives `write` the record's line, with its newline. The chain moves on only if that succeeds.
    pub fn append(
        &mut self,
        record: &Value,
        write: impl FnOnce(&[u8]) -> io::Result<()>,
    ) -> Result<(), BoxError> {
        let Appended { line, head } =
            self.runtime.call(DEFAULT_MEMORY_LIMIT, |exports, store| {
                let api = exports.gatelatch_policy_audit();
                api.call_append(store, &self.head, &record.to_string())
            })??;
        write((line + "\n").as_bytes())?;
        self.head = head;
        Ok(())
    }

    /// `<entries>:<hash>`. Kept elsewhere, it shows a log that was cut short or rewritten.
    pub fn head(&self) -> &str {
        &self.head
    }
}
