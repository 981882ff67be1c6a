//! Appends to a hash-chained log that other processes may append to as well.

pub mod files;

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::{process, time::Duration};

use gatelatch_core::Value;
use gatelatch_core::gate::{Head, life::SINK_TIMEOUT_MS};

use self::files::beside;

const LOCK_WAIT: Duration = Duration::from_millis(SINK_TIMEOUT_MS.unsigned_abs());

pub struct AuditFile(PathBuf);

impl AuditFile {
    /// Fails now if appending would.
    pub fn open(path: &Path) -> Result<Self, String> {
        let log = Self(path.into());
        log.at_end(|_, _| Ok(()))?;
        Ok(log)
    }

    /// Once this returns, the line survives the process. If it fails, the line is not in the file.
    pub fn append(&self, record: &Value) -> Result<(), String> {
        self.at_end(|mut file, head| {
            let (line, _) = head.append(record).map_err(io::Error::other)?;
            let size = file.metadata()?.len();
            file.write_all((line + "\n").as_bytes())
                .inspect_err(|_| _ = file.set_len(size))
        })
    }

    fn at_end(&self, write: impl FnOnce(&File, Head) -> io::Result<()>) -> Result<(), String> {
        let run = || {
            let file = files::open_locked(&self.0, LOCK_WAIT)?;
            let path = fs::canonicalize(&self.0)?;
            let _claim = Claim::take(beside(&path, ".lock"))?;
            write(&file, recover(&file, &path)?)
        };
        run().map_err(|why| unwritable(&self.0, &why))
    }
}

/// A log that this process alone appends to, until it is closed. That spares each write the locking.
pub struct HeldLog {
    path: PathBuf,
    file: File,
    head: Head,
    size: u64,
    _claim: Claim,
}

impl HeldLog {
    pub fn open(path: &Path) -> Result<Self, String> {
        let open = || {
            let (file, real) = (
                files::open_locked(path, LOCK_WAIT)?,
                fs::canonicalize(path)?,
            );
            Ok(Self {
                _claim: Claim::take(beside(&real, ".lock"))?,
                head: recover(&file, &real)?,
                size: file.metadata()?.len(),
                path: path.into(),
                file,
            })
        };
        open().map_err(|why| unwritable(path, &why))
    }

    /// As [`AuditFile::append`], for all of the records or none.
    pub fn append(&mut self, records: &[Value]) -> Result<(), String> {
        let (mut text, mut head) = (String::new(), self.head.clone());
        for record in records {
            let line;
            (line, head) = head.append(record)?;
            text.extend([&line, "\n"]);
        }
        if let Err(why) = self.file.write_all(text.as_bytes()) {
            _ = self.file.set_len(self.size);
            return Err(unwritable(&self.path, &why));
        }
        (self.head, self.size) = (head, self.size + text.len() as u64);
        Ok(())
    }

    pub fn close(self) -> Result<(), String> {
        (self.file.sync_all()).map_err(|why| unwritable(&self.path, &why))
    }
}

fn unwritable(path: &Path, why: &io::Error) -> String {
    format!("{}: cannot write the audit log: {why}", path.display())
}

/// The head of the log, once what a crash left of a last line has been set aside.
fn recover(mut file: &File, path: &Path) -> io::Result<Head> {
    let (size, mut length) = (file.metadata()?.len(), 1 << 12);
    loop {
        let mut tail = Vec::new();
        file.seek(SeekFrom::Start(size.saturating_sub(length)))?;
        file.take(length).read_to_end(&mut tail)?;
        let Some(recovery) = Head::recover(&tail, length >= size).map_err(io::Error::other)? else {
            length *= 4;
            continue;
        };
        let torn = &tail[tail.len() - recovery.set_aside..];
        if !torn.is_empty() {
            files::open(&beside(path, ".torn"))?.write_all(&[torn, b"\n"].concat())?;
            file.set_len(size - torn.len() as u64)?;
        }
        file.write_all(recovery.append.as_bytes())?;
        return Ok(recovery.head);
    }
}

/// A file that holds the writer's process id. It is the lock of the npm package, because Node has
/// no file locks.
struct Claim(PathBuf);

impl Claim {
    fn take(path: PathBuf) -> io::Result<Self> {
        if let Ok(text) = fs::read_to_string(&path) {
            let owner = text.trim().parse().unwrap_or(0);
            if owner != process::id() && is_running(owner) {
                return Err(io::Error::other(format!(
                    "process {owner} is writing it; if it is not, delete {}",
                    path.display()
                )));
            }
            fs::remove_file(&path)?;
        }
        let mut file = File::create_new(&path)?;
        let claim = Self(path);
        file.write_all(format!("{}\n", process::id()).as_bytes())?;
        Ok(claim)
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

#[cfg(unix)]
fn is_running(id: u32) -> bool {
    use rustix::{io::Errno, process};
    let id = i32::try_from(id).ok().and_then(process::Pid::from_raw);
    id.is_some_and(|id| process::test_kill_process(id) != Err(Errno::SRCH))
}

/// With no way to tell, a claim stands until someone deletes it.
#[cfg(not(unix))]
fn is_running(id: u32) -> bool {
    id != 0
}
