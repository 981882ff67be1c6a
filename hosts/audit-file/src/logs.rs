//! Logs whose lines the core makes natively.

use std::path::{Path, PathBuf};
use std::{io, time::Duration};

use gatelatch_core::Value;
use gatelatch_core::gate::{Head, life::SINK_TIMEOUT_MS};

use crate::{LockedFile, Recovery};

const LOCK_WAIT: Duration = Duration::from_millis(SINK_TIMEOUT_MS.unsigned_abs());

pub struct AuditFile(PathBuf);

impl AuditFile {
    /// Fails now if appending would.
    pub fn open(path: &Path) -> Result<Self, String> {
        HeldLog::open(path).map(|_| Self(path.into()))
    }

    /// Once this returns, the line survives the process. If it fails, the line is not in the file.
    pub fn append(&self, record: &Value) -> Result<(), String> {
        HeldLog::open(&self.0)?.append(std::slice::from_ref(record))
    }
}

/// A log that this process alone appends to, until it is closed. That spares each write the locking.
pub struct HeldLog {
    path: PathBuf,
    file: LockedFile,
    head: Head,
}

impl HeldLog {
    pub fn open(path: &Path) -> Result<Self, String> {
        let opened = LockedFile::open(path, LOCK_WAIT, recover);
        let (file, head) = opened.map_err(|why| unwritable(path, &why))?;
        let path = path.into();
        Ok(Self { path, file, head })
    }

    /// As [`AuditFile::append`], for all of the records or none.
    pub fn append(&mut self, records: &[Value]) -> Result<(), String> {
        let failure = |why| unwritable(&self.path, &why);
        let (mut text, mut head) = (String::new(), self.head.clone());
        for record in records {
            let line;
            (line, head) = (head.append(record)).map_err(|why| failure(io::Error::other(why)))?;
            text.extend([&line, "\n"]);
        }
        self.file.append(text.as_bytes()).map_err(failure)?;
        self.head = head;
        Ok(())
    }

    pub fn close(self) -> Result<(), String> {
        (self.file.sync()).map_err(|why| unwritable(&self.path, &why))
    }
}

fn unwritable(path: &Path, why: &io::Error) -> String {
    format!("{}: cannot write the audit log: {why}", path.display())
}

fn recover(tail: &[u8], is_whole: bool) -> io::Result<Option<Recovery<Head>>> {
    let recovery = Head::recover(tail, is_whole).map_err(io::Error::other)?;
    Ok(recovery.map(|it| Recovery {
        head: it.head,
        append: it.append.into(),
        set_aside: it.set_aside,
    }))
}
