//! Runs a batch of tasks on the state, which is in memory or in Redis.

use std::collections::HashMap;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{fs, io};

use gatelatch_audit_file::files;
use gatelatch_core::{Value, gate::Store};
use gatelatch_native::judge::unix_ms;

use super::journal::Journal;
use super::redis::{Entry, Redis};
use super::tasks::{Done, Policies, Task};

/// How long a batch may lose to other replicas before it is denied.
const MOST_CONTENTION: Duration = Duration::from_secs(5);
/// A batch that is slow to decide gets this many tries, however long they take.
const LEAST_TRIES: u32 = 5;

/// For each task, what came of it, or why its entries could not be used.
type Outcomes = Vec<Result<Done, String>>;

pub enum State {
    Memory(Store, Option<PathBuf>),
    Shared(Box<Redis>),
}

impl State {
    pub fn in_memory(capacity: usize, file: Option<&Path>) -> Result<Self, String> {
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
        state.save().map(|()| state)
    }

    pub fn save(&self) -> Result<(), String> {
        let Self::Memory(store, Some(path)) = self else {
            return Ok(());
        };
        let write = || -> io::Result<()> {
            let draft = files::beside(path, ".new");
            let mut file = files::open(&draft)?;
            file.set_len(0)?;
            file.write_all(store.save(unix_ms()).as_bytes())?;
            file.sync_all().and_then(|()| fs::rename(draft, path))
        };
        write().map_err(|why| format!("{}: cannot save the state: {why}", path.display()))
    }

    /// For a record that no step has put in the stream.
    pub fn append_later(&mut self, record: &Value, journal: &Journal) {
        if let Self::Shared(redis) = self {
            redis.append_later(journal.kept(record).to_json());
        }
    }

    pub fn close(&mut self) -> Result<(), String> {
        if let Self::Shared(redis) = self {
            redis.close();
        }
        self.save()
    }

    /// The error is why the store could not be used.
    pub fn run(
        &mut self,
        tasks: &[&Task],
        policies: &mut Policies,
        journal: &Journal,
    ) -> Result<Outcomes, String> {
        match self {
            Self::Shared(redis) => run_shared(redis, tasks, policies, journal),
            Self::Memory(store, _) => {
                let now = unix_ms();
                let run = |task: &&Task| policies.run(task, store, now).map(Ok);
                let done: Result<_, _> = tasks.iter().map(run).collect();
                done.map_err(|_| "the store in memory asked for keys".into())
            }
        }
    }
}

/// Runs on what the keys are thought to hold, and commits only if they did.
fn run_shared(
    redis: &mut Redis,
    tasks: &[&Task],
    policies: &mut Policies,
    journal: &Journal,
) -> Result<Outcomes, String> {
    let (started, mut tries) = (Instant::now(), 0);
    let (mut entries, mut damaged) = (Vec::<Entry>::new(), HashMap::new());
    while tries < LEAST_TRIES || started.elapsed() < MOST_CONTENTION {
        let now = unix_ms();
        let mut store = store_of(&mut entries, &mut damaged)?;
        let (mut outcomes, mut missing) = (Vec::new(), Vec::new());
        for task in tasks {
            match policies.run(task, &mut store, now) {
                Ok(done) => outcomes.push(Ok(done)),
                Err(keys) => match keys.iter().find_map(|key| damaged.get(key)) {
                    Some(why) => outcomes.push(task.failed(why, now)),
                    None => missing.extend(keys),
                },
            }
        }
        if !missing.is_empty() {
            missing.sort();
            missing.dedup();
            entries.extend(missing.into_iter().map(|key| redis.guess(key)));
            continue;
        }
        let records = outcomes.iter().flatten().flat_map(|it| &it.record);
        let records: Vec<_> = records.map(|it| journal.kept(it).to_json()).collect();
        if redis.update(&mut entries, &store.writes(), &records, (now, tries))? {
            return Ok(outcomes);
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
