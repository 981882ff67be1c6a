//! The thread that owns the gate, its state and its log.

use std::sync::Mutex;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};
use std::{mem, process};

use gatelatch_core::gate::Gate;
use gatelatch_native::{judge::unix_ms, report};
use tokio::sync::oneshot;

use super::tasks::{Done, Policies, Task};
use super::{failure::Failure, journal::Journal, lock, state::State, traces::Parent};

/// One write to the log, and one step in Redis, serve this many requests.
const BATCH: usize = 64;
/// How often an idle replica looks at the kill switch, which it must know if Redis loses it.
const HEARTBEAT: Duration = Duration::from_millis(200);

struct Job {
    task: Task,
    parent: Option<Parent>,
    reply: oneshot::Sender<Result<Done, String>>,
}

/// Each connection waits for its answer, so the limit on connections bounds the queue.
enum Message {
    Job(Job),
    /// Runs between two batches.
    Visit(Box<dyn FnOnce(&mut Desk) + Send>),
    Stop,
}

struct Desk {
    policies: Policies,
    state: State,
    journal: Journal,
    store_fault: Option<String>,
    log_fault: Option<String>,
}

pub struct Worker {
    queue: mpsc::Sender<Message>,
    thread: Mutex<Option<JoinHandle<Result<(), String>>>>,
}

const STOPPED: &str = "the server is shutting down";

impl Worker {
    pub fn start(policies: Policies, mut state: State, journal: Journal) -> Result<Self, String> {
        if let State::Shared(redis) = &mut state {
            redis.wait_if_new();
        }
        let (queue, messages) = mpsc::channel();
        let desk = Desk {
            policies,
            state,
            journal,
            store_fault: None,
            log_fault: None,
        };
        let thread = thread::Builder::new()
            .name("worker".into())
            .stack_size(8 << 20);
        let thread = thread.spawn(move || {
            let _exit = ExitOnPanic;
            desk.work(&messages)
        });
        let thread = thread.map_err(|why| format!("cannot start a thread: {why}"))?;
        Ok(Self {
            queue,
            thread: Mutex::new(Some(thread)),
        })
    }

    /// A decision fails only at shutdown: whatever else goes wrong is a deny.
    pub async fn run(&self, task: Task, parent: Option<Parent>) -> Result<Done, Failure> {
        let (reply, done) = oneshot::channel();
        _ = self.queue.send(Message::Job(Job {
            task,
            parent,
            reply,
        }));
        let done = done.await.unwrap_or_else(|_| Err(STOPPED.into()));
        done.map_err(Failure::unavailable)
    }

    fn visit<T: Send + 'static>(
        &self,
        visit: impl FnOnce(&mut Desk) -> T + Send + 'static,
    ) -> oneshot::Receiver<T> {
        let (reply, answer) = oneshot::channel();
        _ = self
            .queue
            .send(Message::Visit(Box::new(|desk| _ = reply.send(visit(desk)))));
        answer
    }

    pub async fn with_gate<T: Send + 'static>(
        &self,
        look: impl FnOnce(&Gate) -> T + Send + 'static,
    ) -> Result<T, Failure> {
        let answer = self.visit(|desk| look(&desk.policies.gate)).await;
        answer.map_err(|_| Failure::unavailable(STOPPED))
    }

    /// The ids of agents in Redis. `None` for the store in memory, which the gate can list.
    pub async fn shared_agents(&self, most: usize) -> Result<Option<Vec<String>>, Failure> {
        let ids = self.visit(move |desk| match &mut desk.state {
            State::Shared(redis) => redis.names_under("agent::", most).map(Some),
            State::Memory(..) => Ok(None),
        });
        (ids.await.unwrap_or_else(|_| Err(STOPPED.into()))).map_err(Failure::unavailable)
    }

    /// Gives the policies back, if they may take the place of those in force. It blocks.
    pub fn vet(&self, new: Policies) -> Result<Policies, String> {
        let vetted = self.visit(|desk| desk.policies.gate.check_successor(&new.gate).map(|()| new));
        vetted
            .blocking_recv()
            .map_err(|_| STOPPED)?
            .map_err(|it| it.to_string())
    }

    /// It blocks, and frees the old policies here, so that deciding does not wait for that.
    pub fn install(&self, new: Policies) -> Result<(), String> {
        let new = self.vet(new)?;
        let old = self.visit(|desk| mem::replace(&mut desk.policies, new));
        old.blocking_recv().map(drop).map_err(|_| STOPPED.into())
    }

    /// Finishes what is queued, flushes the log and saves the state.
    pub fn stop(&self) -> Result<(), String> {
        _ = self.queue.send(Message::Stop);
        let stopped = lock(&self.thread).take().and_then(|it| it.join().ok());
        stopped.unwrap_or(Ok(()))
    }
}

/// A server that can decide nothing should be restarted, and not look alive.
struct ExitOnPanic;

impl Drop for ExitOnPanic {
    fn drop(&mut self) {
        if thread::panicking() {
            process::exit(2);
        }
    }
}

impl Desk {
    fn work(mut self, messages: &mpsc::Receiver<Message>) -> Result<(), String> {
        let (mut jobs, mut last_beat) = (Vec::with_capacity(BATCH), Instant::now());
        loop {
            let message = match jobs.len() {
                0 => match messages.recv_timeout(HEARTBEAT) {
                    Err(RecvTimeoutError::Disconnected) => Some(Message::Stop),
                    message => message.ok(),
                },
                BATCH => None,
                _ => messages.try_recv().ok(),
            };
            if let Some(Message::Job(job)) = message {
                jobs.push(job);
                continue;
            }
            self.answer(&mut jobs);
            match message {
                Some(Message::Visit(visit)) => visit(&mut self),
                Some(Message::Stop) => return self.state.close().and(self.journal.close()),
                _ if matches!(self.state, State::Shared(_)) && last_beat.elapsed() >= HEARTBEAT => {
                    let beat = self
                        .state
                        .run(&[&Task::Status], &mut self.policies, &self.journal);
                    note(&mut self.store_fault, beat.err());
                    last_beat = Instant::now();
                }
                _ => {}
            }
        }
    }

    fn answer(&mut self, jobs: &mut Vec<Job>) {
        if jobs.is_empty() {
            return;
        }
        let tasks: Vec<_> = jobs.iter().map(|job| &job.task).collect();
        let ran = self.state.run(&tasks, &mut self.policies, &self.journal);
        note(&mut self.store_fault, ran.as_ref().err().cloned());
        let mut outcomes =
            ran.unwrap_or_else(|why| tasks.iter().map(|task| self.fail(task, &why)).collect());
        self.log(&tasks, &mut outcomes);
        for (job, outcome) in jobs.drain(..).zip(outcomes) {
            if let Ok(Done {
                record: Some(record),
                ..
            }) = &outcome
            {
                self.journal.show(record, job.parent);
            }
            _ = job.reply.send(outcome);
        }
    }

    fn fail(&mut self, task: &Task, why: &str) -> Result<Done, String> {
        let done = task.failed(why, unix_ms())?;
        if let Some(record) = &done.record {
            self.state.append_later(record, &self.journal);
        }
        Ok(done)
    }

    /// What cannot be logged is denied. A command has taken effect, so its answer stands.
    fn log(&mut self, tasks: &[&Task], outcomes: &mut [Result<Done, String>]) {
        let mut records = outcomes
            .iter()
            .flatten()
            .flat_map(|it| &it.record)
            .peekable();
        if records.peek().is_none() {
            return;
        }
        let mut fault = None;
        if self.journal.write(records).is_err() {
            // One at a time, so that a record that the log refuses fails alone.
            for (task, outcome) in tasks.iter().zip(outcomes) {
                let record = outcome.iter().flat_map(|it| &it.record);
                if let Err(why) = self.journal.write(record) {
                    let ruling = outcome.as_ref().ok().and_then(|it| it.ruling.as_ref());
                    // While the store is at fault, it is a deny already, and waits for the stream.
                    if ruling.is_some() && self.store_fault.is_none() {
                        *outcome = self.fail(task, &why);
                    }
                    fault = Some(why);
                }
            }
        }
        note(&mut self.log_fault, fault);
    }
}

/// Only a change of fault is logged.
fn note(last: &mut Option<String>, fault: Option<String>) {
    if let Some(why) = fault.as_ref().filter(|_| fault != *last) {
        report::error(why, None);
    }
    *last = fault;
}
