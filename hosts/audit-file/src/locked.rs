//! The file under a log: its locks, and its repair after a crash.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::{process, time::Duration};

use crate::files::{self, beside};

/// What the core makes of the end of a log.
pub struct Recovery<Head> {
    pub head: Head,
    pub append: String,
    pub set_aside: usize,
}

/// A log that no other writer can open until this is dropped.
pub struct LockedFile {
    // First, so that it is gone before the next writer gets the file's lock.
    _claim: Claim,
    file: File,
    size: u64,
}

impl LockedFile {
    /// Sets aside what a crash left of a last line, and gives the log's head. `recover` gets the
    /// file's last bytes and whether they are all of it, and gives `None` to see more.
    pub fn open<Head>(
        path: &Path,
        patience: Duration,
        recover: impl Fn(&[u8], bool) -> io::Result<Option<Recovery<Head>>>,
    ) -> io::Result<(Self, Head)> {
        let (mut file, path) = (files::open_locked(path, patience)?, fs::canonicalize(path)?);
        let _claim = Claim::take(beside(&path, ".lock"))?;
        let (size, mut length) = (file.metadata()?.len(), 1 << 12);
        loop {
            let mut tail = Vec::new();
            file.seek(SeekFrom::Start(size.saturating_sub(length)))?;
            (&file).take(length).read_to_end(&mut tail)?;
            let Some(recovery) = recover(&tail, length >= size)? else {
                length *= 4;
                continue;
            };
            let torn = &tail[tail.len().saturating_sub(recovery.set_aside)..];
            let size = size - torn.len() as u64;
            if !torn.is_empty() {
                files::open(&beside(&path, ".torn"))?.write_all(&[torn, b"\n"].concat())?;
                file.set_len(size)?;
            }
            let mut locked = Self { _claim, file, size };
            locked.append(recovery.append.as_bytes())?;
            return Ok((locked, recovery.head));
        }
    }

    /// Once this returns, the bytes survive the process. If it fails, none of them is in the file.
    pub fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        (self.file.write_all(bytes)).inspect_err(|_| _ = self.file.set_len(self.size))?;
        self.size += bytes.len() as u64;
        Ok(())
    }

    pub fn sync(&self) -> io::Result<()> {
        self.file.sync_all()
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
