//! Runs a batch of tasks on the state, which is in memory or in Redis.

use std::collections::HashMap;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{fs, io};

use gatelatch_audit_file::files;
use gatelatch_core::gate::Store;

use crate::journal::Journal;
use crate::tasks::{Done, Runner, Task};
use crate::world::{Clock, Entry, SharedStore};

/// How long a batch may lose to other replicas before it is denied.
const MOST_CONTENTION: Duration = Duration::from_secs(5);
/// A batch that is slow to decide gets this many tries, however long they take.
const LEAST_TRIES: u32 = 5;

#[expect(clippy::large_enum_variant, reason = "a server has one")]
pub enum State {
    Memory(Store, Option<PathBuf>),
    Shared(Box<dyn SharedStore>),
}

impl State {
    pub fn in_memory(capacity: usize, file: Option<&Path>, now: i64) -> Result<Self, String> {
        let mut store = Store::in_memory(capacity);
        if let Some(file) = file {
            let restored = match fs::read(file) {
                Ok(saved) => store.restore(&saved),
                Err(why) if why.kind() == ErrorKind::NotFound => Ok(()),
                Err(why) => Err(why.to_string()),
            };
            restored.map_err(|why| format!("{}: {why}", file.display()))?;
        }
        let state = Self::Memory(store, file.map(Into::into));
        // Now, and not at shutdown, is when to learn that it cannot be written.
        state.save(now).map(|()| state)
    }

    fn save(&self, now: i64) -> Result<(), String> {
        let Self::Memory(store, Some(path)) = self else {
            return Ok(());
        };
        let write = || -> io::Result<()> {
            let draft = files::beside(path, ".new");
            let mut file = files::open(&draft)?;
            file.set_len(0)?;
            file.write_all(store.save(now).as_bytes())?;
            file.sync_all().and_then(|()| fs::rename(draft, path))
        };
        write().map_err(|why| format!("{}: cannot save the state: {why}", path.display()))
    }

    pub fn close(&mut self, now: i64) -> Result<(), String> {
        if let Self::Shared(shared) = self {
            shared.close();
        }
        self.save(now)
    }

    /// What came of each task and, if the shared store was used, whether that worked.
    pub fn run(
        &mut self,
        tasks: Vec<Task>,
        runner: &mut Runner,
        journal: &Journal,
        clock: &Clock,
    ) -> (Vec<Done>, Option<Result<(), String>>) {
        let shared = match self {
            Self::Memory(store, _) => return (run_all(tasks, runner, store, clock(), None), None),
            Self::Shared(shared) => shared,
        };
        match run_shared(&mut **shared, &tasks, runner, journal, clock) {
            Ok((done, was_used)) => (done, was_used.then_some(Ok(()))),
            Err(why) => {
                let done = run_all(tasks, runner, &mut Store::default(), clock(), Some(&why));
                stream_of(&done, journal).for_each(|record| shared.append_later(record));
                (done, Some(Err(why)))
            }
        }
    }
}

fn run_all(
    tasks: Vec<Task>,
    runner: &mut Runner,
    store: &mut Store,
    now: i64,
    store_error: Option<&str>,
) -> Vec<Done> {
    let run = |task| runner.run(task, store, now, store_error);
    let lacks_keys = |_| Done::unavailable("the store in memory was asked for keys");
    (tasks.into_iter().map(run))
        .map(|done| done.unwrap_or_else(lacks_keys))
        .collect()
}

fn stream_of(done: &[Done], journal: &Journal) -> impl Iterator<Item = String> {
    let records = done.iter().flat_map(|it| &it.progress.records);
    records.map(|it| journal.kept(it).to_json())
}

/// Runs on what the keys are thought to hold, and commits only if they did. Also gives whether
/// there was anything to commit.
fn run_shared(
    shared: &mut dyn SharedStore,
    tasks: &[Task],
    runner: &mut Runner,
    journal: &Journal,
    clock: &Clock,
) -> Result<(Vec<Done>, bool), String> {
    let (started, mut tries) = (Instant::now(), 0);
    let (mut entries, mut damaged) = (Vec::<Entry>::new(), HashMap::<_, String>::new());
    while tries < LEAST_TRIES || started.elapsed() < MOST_CONTENTION {
        let (now, mut store) = (clock(), store_of(&mut entries, &mut damaged)?);
        let (mut done, mut missing) = (Vec::new(), Vec::new());
        for task in tasks {
            let mut run = |error| runner.run(task.clone(), &mut store, now, error);
            let ran = run(None).or_else(|keys| match keys.iter().find_map(|it| damaged.get(it)) {
                Some(why) => run(Some(why)),
                None => Err(keys),
            });
            match ran {
                Ok(ran) => done.push(ran),
                Err(keys) => missing.extend(keys),
            }
        }
        if !missing.is_empty() {
            missing.sort();
            missing.dedup();
            entries.extend(missing.into_iter().map(|key| shared.guess(key)));
            continue;
        }
        let records: Vec<_> = stream_of(&done, journal).collect();
        let is_needed = !(entries.is_empty() && records.is_empty());
        if !is_needed || shared.update(&mut entries, &store.writes(), &records, (now, tries))? {
            return Ok((done, is_needed));
        }
        tries += 1;
    }
    Err("the store kept changing under this request".into())
}

/// Sets damaged entries aside, each with why, so that only the tasks that ask for them fail.
fn store_of(
    entries: &mut Vec<Entry>,
    damaged: &mut HashMap<String, String>,
) -> Result<Store, String> {
    Store::fetched(entries.clone()).or_else(|_| {
        entries.retain(|entry| {
            let read = Store::fetched(vec![entry.clone()]);
            read.map_err(|why| damaged.insert(entry.0.clone(), why))
                .is_ok()
        });
        Store::fetched(entries.clone())
    })
}
