//! Atomic steps on the state in Redis. The script's first lines say how it is called.

mod backlog;
mod guesses;
mod link;

use std::sync::LazyLock;
use std::thread;
use std::time::{Duration, Instant};

use gatelatch_core::gate::{Store, Write};
use redis::cmd;

use self::{backlog::Backlog, guesses::Guesses, link::Link};
use crate::world::{Entry, SharedStore};

/// It is sent with each step, so without its comments.
static SCRIPT: LazyLock<String> = LazyLock::new(|| {
    let lines = include_str!("../../go/redisstore/commit.lua").split_inclusive('\n');
    (lines
        .map(str::trim_start)
        .filter(|it| !it.starts_with("--")))
    .collect()
});

const SWITCH: &str = "kill-switch";
const SWAPS: &str = "swaps";

/// The script takes a larger entry for a damaged one.
const ENTRY_BYTES: usize = 8 << 20;
/// What is read in place of a value that is too large, empty, or not text.
const UNUSABLE: &str = "?";
/// How long the replicas get to put the kill switch back, before any trusts that there is none.
const SETTLING: Duration = Duration::from_secs(2);
const UNSETTLED: &str = "the store is back, and replicas are restoring what it lost";

/// A key, its new value, and for how many milliseconds to keep it.
type Change<'a> = (&'a str, Option<&'a String>, Option<i64>);

/// Unless it is `Done`, nothing was written, and the entries have been corrected.
#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Done,
    Retry,
    /// Another replica has the turn.
    Wait,
    Settling,
}

pub struct Redis {
    link: Link,
    prefix: String,
    /// The key that the script watches as the kill switch, and puts back after a loss.
    switch: &'static str,
    id: u64,
    steps: u64,
    /// That of the script's last reply, and when it came.
    memo: Option<(Vec<u8>, Instant)>,
    armed: Option<String>,
    /// The script puts these back if Redis loses them.
    swaps: Option<String>,
    guesses: Guesses,
    backlog: Backlog,
}

impl Redis {
    pub fn new(url: &str, prefix: &str) -> Result<Self, String> {
        Ok(Self {
            link: Link::new(url)?,
            prefix: prefix.into(),
            switch: SWITCH,
            id: getrandom::u64().map_err(|why| format!("there is no randomness: {why}"))?,
            steps: 0,
            memo: None,
            armed: None,
            swaps: None,
            guesses: Guesses::default(),
            backlog: Backlog::default(),
        })
    }

    /// For a client that looks too seldom to know the switch: it would undo a recent disarm.
    pub fn blind_to_switch(mut self) -> Self {
        self.switch = "unwatched";
        self
    }

    /// A Redis that has only just started may be one that other replicas have yet to restore.
    pub fn wait_if_new(&mut self) {
        if let Some(uptime) = self.link.uptime() {
            thread::sleep(SETTLING.saturating_sub(uptime));
        }
    }

    fn key(&self, key: &str) -> String {
        [&self.prefix, key].concat()
    }

    fn next_step(&mut self) -> u64 {
        self.steps += 1;
        self.steps
    }

    fn remember(&mut self, key: &str, value: Option<&String>) {
        match key {
            // A damaged guess would fail its task unchecked, even after a repair.
            SWITCH if Store::fetched(vec![(key.into(), value.cloned())]).is_err() => {}
            SWITCH => self.armed = value.cloned(),
            SWAPS if value.is_none_or(|it| it != UNUSABLE) => self.swaps = value.cloned(),
            _ => {}
        }
    }

    pub fn read(&mut self, key: &str) -> Result<Option<String>, String> {
        let (step, mut entries) = (self.next_step(), [self.guess(key.into())]);
        self.commit((step, 0), &mut entries, &[], &[])?;
        let [(_, value)] = entries;
        Ok(value)
    }

    pub fn replace(&mut self, key: &str, old: Option<String>, new: String) -> Result<(), String> {
        if new.len() > ENTRY_BYTES {
            return Err(format!("`{key}` would be over {ENTRY_BYTES} bytes"));
        }
        let (step, changes) = (self.next_step(), [(key, Some(&new), None)]);
        match self.commit((step, 0), &mut [(key.into(), old)], &changes, &[])? {
            Outcome::Done => Ok(()),
            Outcome::Settling => Err(UNSETTLED.into()),
            _ => Err("another replica made a change at the same moment; try again".into()),
        }
    }

    fn catch_up(&mut self) -> Result<(), String> {
        let mut spare_tries = 2;
        while let Some((step, records)) = self.backlog.next(self.steps + 1) {
            self.steps = self.steps.max(step);
            match self.commit((step, 0), &mut [], &[], &records)? {
                Outcome::Done => self.backlog.settle(),
                Outcome::Settling => return Err(UNSETTLED.into()),
                _ if spare_tries > 0 => spare_tries -= 1,
                _ => return Err("the store cannot be used: it did not answer in time".into()),
            }
        }
        Ok(())
    }

    fn commit(
        &mut self,
        (step, tries): (u64, u32),
        entries: &mut [Entry],
        changes: &[Change<'_>],
        records: &[String],
    ) -> Result<Outcome, String> {
        let receipt = format!("receipt:{:016x}", self.id);
        let keys = [&*receipt, "turn", self.switch, "disarmed"].into_iter();
        let keys = keys.chain(entries.iter().map(|it| &*it.0)).chain(["audit"]);
        let keys: Vec<_> = keys.map(|key| self.key(key)).collect();
        let (memo, idle) = match &self.memo {
            Some((memo, came)) => (&memo[..], came.elapsed()),
            None if self.link.has_ever_failed() => (&b"outage"[..], Duration::ZERO),
            None => (&b""[..], Duration::ZERO),
        };
        let [idle_ms, timeout_ms] = [idle, link::TIMEOUT].map(|it| it.as_millis() as u64);
        let mut script = cmd("EVAL");
        script.arg((&*SCRIPT, keys.len(), keys));
        script.arg((memo, step, tries, idle_ms, timeout_ms, entries.len()));
        for (key, expected) in entries.iter() {
            let change = changes.iter().find(|it| it.0 == key);
            let ttl_ms = change.and_then(|it| it.2).map(|ms| ms.to_string());
            script.arg(expected.as_deref().unwrap_or_default());
            script.arg(change.map_or("=", |it| it.1.map_or("", String::as_str)));
            script.arg(ttl_ms.unwrap_or_default());
        }

        let reply: Vec<Vec<u8>> = self.link.query(script.arg(records))?;
        let mut reply = reply.into_iter();
        let outcome = match reply.next().as_deref() {
            Some(b"done") => Outcome::Done,
            Some(b"retry") => Outcome::Retry,
            Some(b"wait") => Outcome::Wait,
            Some(b"settling") => Outcome::Settling,
            _ => return Err("the store cannot be used: its reply makes no sense".into()),
        };
        self.memo = reply.next().map(|memo| (memo, Instant::now()));
        for (entry, held) in entries.iter_mut().zip(reply) {
            let text = String::from_utf8(held).unwrap_or_else(|_| UNUSABLE.into());
            let held = Some(text).filter(|it| !it.is_empty());
            if held != entry.1 {
                self.guesses.note(&entry.0, None, None);
            }
            entry.1 = held;
        }
        for (key, value) in entries.iter() {
            self.remember(key, value.as_ref());
        }
        if outcome == Outcome::Done {
            for &(key, value, ttl_ms) in changes {
                self.remember(key, value);
                self.guesses.note(key, value, ttl_ms);
            }
        }
        Ok(outcome)
    }
}

impl SharedStore for Redis {
    fn guess(&self, key: String) -> Entry {
        let value = match &*key {
            SWITCH => self.armed.clone(),
            SWAPS => self.swaps.clone(),
            _ => self.guesses.get(&key),
        };
        (key, value)
    }

    fn update(
        &mut self,
        entries: &mut [Entry],
        writes: &[Write],
        records: &[String],
        (now, tries): (i64, u32),
    ) -> Result<bool, String> {
        self.catch_up()?;
        // Counted from now, so that a Redis whose clock is ahead drops nothing early.
        let life = |it: &Write| it.expires_ms.map(|end| end.saturating_sub(now));
        let changes = writes.iter();
        let changes = changes.map(|it| (&*it.key, it.value.as_ref(), life(it)));
        let (step, changes) = (self.next_step(), changes.collect::<Vec<_>>());
        match self.commit((step, tries), entries, &changes, records)? {
            Outcome::Done => return Ok(true),
            Outcome::Settling => return Err(UNSETTLED.into()),
            Outcome::Wait => thread::sleep(Duration::from_millis(1)),
            Outcome::Retry => {}
        }
        Ok(false)
    }

    fn append_later(&mut self, record: String) {
        self.backlog.push(record);
    }

    fn close(&mut self) {
        _ = self.catch_up();
        self.backlog.abandon();
    }

    fn names_under(&mut self, start: &str, most: usize) -> Result<Vec<String>, String> {
        self.link.names_under(&self.key(start), most)
    }
}
