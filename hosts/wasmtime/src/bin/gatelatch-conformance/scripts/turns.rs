//! Runs a script's threads one at a time on a fake clock, so that it is certain when they have settled.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};

use gatelatch_wasmtime::Simulator;

use super::lock;

/// The step that a thread serves, and its own number. The lowest goes first.
type Rank = (usize, usize);

/// A thread's side of its turns. Dropping it tells that the thread has ended.
struct Seat {
    rank: Rank,
    go: Receiver<()>,
    yielded: Sender<()>,
}

/// The other side.
type Handle = Arc<Mutex<(Sender<()>, Receiver<()>)>>;

thread_local!(static SEAT: RefCell<Option<Seat>> = const { RefCell::new(None) });

#[derive(Default)]
pub struct Turns {
    pub steady_ms: AtomicI64,
    pub traps_next: AtomicBool,
    /// Timers that are due by this time have fired.
    fired_until: AtomicI64,
    timers: Mutex<BTreeSet<i64>>,
    threads: Mutex<BTreeMap<Rank, Handle>>,
    count: AtomicUsize,
    /// Whether the thread whose turn it is has done anything.
    has_moved: AtomicBool,
}

impl Turns {
    /// Makes `work` the body of a thread that runs only in its turns.
    pub fn seat<W: FnOnce() + Send>(&self, step: usize, work: W) -> impl FnOnce() + Send + use<W> {
        let rank = (step, self.count.fetch_add(1, SeqCst));
        let ((give, go), (yielded, take)) = (channel(), channel());
        lock(&self.threads).insert(rank, Mutex::new((give, take)).into());
        self.has_moved.store(true, SeqCst);
        move || {
            if go.recv().is_ok() {
                SEAT.set(Some(Seat { rank, go, yielded }));
                work();
                SEAT.take();
            }
        }
    }

    /// Gives turns until no thread can do anything.
    pub fn settle(&self) {
        loop {
            let threads = lock(&self.threads).clone();
            if !threads.iter().any(|(rank, it)| self.give_turn(rank, it)) {
                return;
            }
        }
    }

    /// The next time by `end` at which a timer fires, or else `end`.
    pub fn next_timer(&self, end: i64) -> i64 {
        let first = lock(&self.timers).first().copied();
        (first.map_or(end, |due| due.min(end))).max(self.steady_ms.load(SeqCst))
    }

    pub fn fire_timers(&self) {
        let now = self.steady_ms.load(SeqCst);
        self.fired_until.store(now, SeqCst);
        lock(&self.timers).retain(|due| *due > now);
        self.settle();
    }

    fn give_turn(&self, rank: &Rank, handle: &Handle) -> bool {
        self.has_moved.store(false, SeqCst);
        let (give, take) = &*lock(handle);
        let has_ended = give.send(()).is_err() || take.recv().is_err();
        if has_ended {
            lock(&self.threads).remove(rank);
        }
        has_ended || self.has_moved.load(SeqCst)
    }
}

impl Simulator for Turns {
    fn steady_ms(&self) -> f64 {
        self.steady_ms.load(SeqCst) as f64
    }

    fn has_fired(&self, due_ms: f64) -> bool {
        let has_fired = due_ms as i64 <= self.fired_until.load(SeqCst);
        if !has_fired {
            lock(&self.timers).insert(due_ms as i64);
        }
        has_fired
    }

    fn spawn(&self, job: Box<dyn FnOnce() + Send>) {
        let step = SEAT.with_borrow(|seat| seat.as_ref().map_or(0, |it| it.rank.0));
        std::thread::spawn(self.seat(step, job));
    }

    fn wait_until(&self, is_ready: &dyn Fn() -> bool) {
        while !is_ready() {
            SEAT.with_borrow(|seat| {
                let seat = seat.as_ref().expect("only a seated thread waits");
                (seat.yielded.send(()).ok()).and_then(|()| seat.go.recv().ok());
            });
        }
        self.has_moved.store(true, SeqCst);
    }

    fn traps(&self) -> bool {
        self.traps_next.swap(false, SeqCst)
    }
}
