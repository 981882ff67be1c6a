//! Opens and locks the files that several processes write.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{io, thread};

/// For reading and appending. A new file is its owner's alone.
pub fn open(path: &Path) -> io::Result<File> {
    // Checked first, since opening a named pipe could wait for ever.
    if fs::metadata(path).is_ok_and(|it| !it.is_file()) {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.read(true).append(true).create(true).open(path)
}

/// The lock ends when the file is dropped, or the process dies.
pub fn open_locked(path: &Path, patience: Duration) -> io::Result<File> {
    let (file, started) = (open(path)?, Instant::now());
    loop {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::Error(error)) => return Err(error),
            Err(_) if started.elapsed() > patience => {
                return Err(io::Error::other("another process keeps it locked"));
            }
            Err(_) => thread::sleep(Duration::from_millis(2)),
        }
    }
}

pub fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}
