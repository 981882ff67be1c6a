//! A gate's state, in a file that processes take turns with.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::{fs, path::PathBuf, time::Duration};

use gatelatch_audit_file::files::{self, beside};
use gatelatch_core::gate::Store;
use serde::{Deserialize, Serialize};

const FORMAT_VERSION: u32 = 1;
/// Every call reads the whole file.
const BYTES: usize = 4 << 20;
/// While there is room, an expired entry stays this long, so that one run with a wrong clock loses nothing.
const GRACE_MS: i64 = 30 * 24 * 3_600_000;
const LOCK_WAIT: Duration = Duration::from_secs(10);

/// The keys that must be fetched first.
type Missing = Vec<String>;

pub struct StateFile(pub PathBuf);

#[derive(Deserialize, Serialize)]
struct Content {
    format_version: u32,
    entries: BTreeMap<String, Entry>,
}

#[derive(Deserialize, Serialize)]
struct Entry {
    value: String,
    expires_ms: Option<i64>,
}

impl StateFile {
    /// Runs `decide` on the entries that it asks for, and saves its changes, all under one lock.
    pub fn update<T>(
        &self,
        now: i64,
        decide: impl FnMut(&mut Store) -> Result<T, Missing>,
    ) -> Result<T, String> {
        self.try_update(now, decide)
            .map_err(|why| format!("{}: cannot keep the state: {why}", self.0.display()))
    }

    fn try_update<T>(
        &self,
        now: i64,
        mut decide: impl FnMut(&mut Store) -> Result<T, Missing>,
    ) -> io::Result<T> {
        let mut nothing = Store::fetched(Vec::new()).map_err(io::Error::other)?;
        let mut missing = match decide(&mut nothing) {
            Ok(step) => return Ok(step),
            Err(keys) => keys,
        };
        files::open(&self.0)?;
        let path = fs::canonicalize(&self.0)?;
        // The file itself is replaced, so it cannot carry the lock.
        let _lock = files::open_locked(&beside(&path, ".lock"), LOCK_WAIT)?;
        let mut content = Content::read(files::open(&path)?)?;
        let entries = &mut content.entries;

        let mut fetched = Vec::new();
        let (step, writes) = loop {
            fetched.extend(missing.into_iter().map(|key| {
                let value = entries.get(&key).map(|entry| entry.value.clone());
                (key, value)
            }));
            let mut store = Store::fetched(fetched.clone()).map_err(io::Error::other)?;
            match decide(&mut store) {
                Err(keys) => missing = keys,
                Ok(step) => break (step, store.writes()),
            }
        };
        if writes.is_empty() {
            return Ok(step);
        }
        for write in writes {
            let expires_ms = write.expires_ms;
            match write.value {
                Some(value) => entries.insert(write.key, Entry { value, expires_ms }),
                None => entries.remove(&write.key),
            };
        }

        let mut bytes = content.write(now.saturating_sub(GRACE_MS))?;
        if bytes.len() > BYTES {
            bytes = content.write(now)?;
        }
        if bytes.len() > BYTES {
            return Err(io::Error::other(
                "it is full of limits that are still active",
            ));
        }
        let draft = beside(&path, ".new");
        let _ = fs::remove_file(&draft);
        let mut file = files::open(&draft)?;
        file.write_all(&bytes)?;
        // Else a power cut could leave an empty file, which would lift every limit.
        file.sync_data()?;
        fs::rename(draft, path)?;
        Ok(step)
    }
}

impl Content {
    /// Without the entries that had expired by this time.
    fn write(&mut self, unix_ms: i64) -> io::Result<Vec<u8>> {
        (self.entries).retain(|_, entry| entry.expires_ms.is_none_or(|at| at > unix_ms));
        Ok(serde_json::to_vec(self)?)
    }

    fn read(file: fs::File) -> io::Result<Self> {
        let mut bytes = Vec::new();
        file.take(BYTES as u64).read_to_end(&mut bytes)?;
        if bytes.is_empty() {
            return Ok(Self {
                format_version: FORMAT_VERSION,
                entries: BTreeMap::new(),
            });
        }
        let content = serde_json::from_slice::<Self>(&bytes).ok();
        content
            .filter(|it| it.format_version == FORMAT_VERSION)
            .ok_or_else(|| {
                io::Error::other(
                    "it is damaged, newer or no state file; without it, limits start afresh",
                )
            })
    }
}
