//! A hash-chained audit log on disk.

use std::{io, path::Path, sync::Mutex, time::Duration};

use gatelatch_audit_file::{LockedFile, Recovery};
use serde_json::Value;

use crate::protocol::{Request, base64};
use crate::{AuditChain, BoxError, Error, Runtime, gate::lock};

/// Long enough for a command that is writing one record to finish.
const LOCK_WAIT: Duration = Duration::from_secs(1);

/// A file that `gatelatch audit verify` can check. No other writer can open it until it is dropped.
pub struct AuditFile(Mutex<(LockedFile, AuditChain)>);

impl AuditFile {
    /// Starts a log, or goes on with one. What a crash left of a last line is moved to `FILE.torn`.
    pub fn open(runtime: &Runtime, path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let opened = LockedFile::open(path, LOCK_WAIT, |tail, is_whole| {
            let request = Request::new("audit.recover").with("tail", &base64(tail));
            let found = runtime.send(request.with("whole", &is_whole));
            let found = found.map_err(io::Error::other)?;
            Ok(found["head"].as_str().map(|head| Recovery {
                head: head.to_owned(),
                append: found["append"].as_str().unwrap_or_default().into(),
                set_aside: found["set_aside"].as_u64().unwrap_or_default() as usize,
            }))
        });
        let (file, head) = opened.map_err(|why| Error::Io(path.into(), why))?;
        let runtime = runtime.clone();
        Ok(Self(Mutex::new((file, AuditChain { runtime, head }))))
    }

    /// Once this returns, the line survives the process. If it fails, the line is not in the file.
    pub fn append(&self, record: &Value) -> Result<(), BoxError> {
        let (file, chain) = &mut *lock(&self.0);
        chain.append(record, |line| file.append(line))
    }

    /// As [`AuditChain::head`].
    pub fn head(&self) -> String {
        lock(&self.0).1.head.clone()
    }
}
