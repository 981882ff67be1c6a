//! The thread that owns the gate, its state and its log.

use std::sync::Mutex;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};
use std::{mem, process};

use gatelatch_core::gate::Gate;
use gatelatch_core::gate::life::{Event, Life, Options};
use gatelatch_native::{progress::Progress, report};
use tokio::sync::oneshot;

use crate::tasks::{Done, Policies, Runner, Task};
use crate::{failure::Failure, journal::Journal, lock, state::State};
use crate::{traces::Parent, world::Clock};

/// One write to the log, and one step in Redis, serve this many requests.
const BATCH: usize = 64;
/// How often an idle replica looks at the kill switch, which it must know if Redis loses it.
const HEARTBEAT: Duration = Duration::from_millis(200);

/// Whoever waits for a task.
struct Asker {
    parent: Option<Parent>,
    reply: oneshot::Sender<Done>,
    /// That of a call's last step, if this one goes on from it.
    earlier: Option<Progress>,
}

type Job = (Task, Asker);

/// Each connection waits for its answer, so the limit on connections bounds the queue.
#[expect(clippy::large_enum_variant, reason = "nearly all are jobs")]
enum Message {
    Job(Job),
    /// Runs between two batches.
    Visit(Box<dyn FnOnce(&mut Desk) + Send>),
    Stop,
}

struct Desk {
    runner: Runner,
    state: State,
    journal: Journal,
    clock: Clock,
    store_fault: Option<String>,
    log_fault: Option<String>,
}

pub struct Worker {
    queue: mpsc::Sender<Message>,
    thread: Mutex<Option<JoinHandle<Result<(), String>>>>,
}

const STOPPED: &str = "the server is shutting down";

impl Worker {
    pub fn start(
        policies: Policies,
        state: State,
        journal: Journal,
        clock: Clock,
    ) -> Result<Self, String> {
        let (queue, messages) = mpsc::channel();
        let options = Options {
            audit_required: journal.has_file(),
            shared_store: matches!(state, State::Shared(_)),
            ..Options::default()
        };
        let runner = Runner {
            life: Life::new(policies.gate, options),
            backends: policies.backends,
        };
        let desk = Desk {
            runner,
            state,
            journal,
            clock,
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
        let asker = Asker {
            parent,
            reply,
            earlier: None,
        };
        _ = self.queue.send(Message::Job((task, asker)));
        done.await.map_err(|_| Failure::unavailable(STOPPED))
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
        let answer = self.visit(|desk| look(&desk.runner.life.gate)).await;
        answer.map_err(|_| Failure::unavailable(STOPPED))
    }

    /// The ids of agents in Redis. `None` for the store in memory, which the gate can list.
    pub async fn shared_agents(&self, most: usize) -> Result<Option<Vec<String>>, Failure> {
        let ids = self.visit(move |desk| match &mut desk.state {
            State::Shared(shared) => shared.names_under("agent::", most).map(Some),
            State::Memory(..) => Ok(None),
        });
        (ids.await.unwrap_or_else(|_| Err(STOPPED.into()))).map_err(Failure::unavailable)
    }

    /// Gives the policies back, if they may take the place of those in force. It blocks.
    pub fn vet(&self, new: Policies) -> Result<Policies, String> {
        let vetted = self.visit(|desk| {
            desk.runner
                .life
                .gate
                .check_successor(&new.gate)
                .map(|()| new)
        });
        vetted
            .blocking_recv()
            .map_err(|_| STOPPED)?
            .map_err(|it| it.to_string())
    }

    /// It blocks, and frees the old policies here, so that deciding does not wait for that.
    pub fn install(&self, new: Policies) -> Result<(), String> {
        let new = self.vet(new)?;
        let old = self.visit(|desk| Policies {
            gate: desk.runner.life.install(new.gate),
            backends: mem::replace(&mut desk.runner.backends, new.backends),
        });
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
                Some(Message::Stop) => {
                    return self.state.close((self.clock)()).and(self.journal.close());
                }
                _ if matches!(self.state, State::Shared(_)) && last_beat.elapsed() >= HEARTBEAT => {
                    self.run(vec![Task::Status]);
                    last_beat = Instant::now();
                }
                _ => {}
            }
        }
    }

    fn run(&mut self, tasks: Vec<Task>) -> Vec<Done> {
        self.journal.audits_fully = self.runner.life.audits_fully();
        let (done, store) = (self.state).run(tasks, &mut self.runner, &self.journal, &self.clock);
        if let Some(outcome) = store {
            note(&mut self.store_fault, outcome.err());
        }
        done
    }

    /// A call that waits for the log goes round again, with how that went.
    fn answer(&mut self, jobs: &mut Vec<Job>) {
        let mut is_first_round = true;
        while !jobs.is_empty() {
            let (tasks, askers): (Vec<_>, Vec<_>) = jobs.drain(..).unzip();
            let done = self.run(tasks);
            let written = self.log(&done, mem::take(&mut is_first_round));
            for ((mut done, mut asker), written) in done.into_iter().zip(askers).zip(written) {
                if let Some(ticket) = done.ticket.take_if(|_| done.progress.awaits_log) {
                    asker.earlier = Some(done.progress);
                    jobs.push((Task::Advance(ticket, Event::Recorded(written)), asker));
                    continue;
                }
                if let (true, Err(why)) = (done.progress.awaits_log, written) {
                    let why = format!("the command was carried out, but not recorded: {why}");
                    done.value = Err(Failure::unavailable(why));
                }
                if let Some(earlier) = asker.earlier.filter(|_| done.progress.records.is_empty()) {
                    (done.progress.records, done.progress.trust) = (earlier.records, earlier.trust);
                }
                // An admission that could not be logged is not shown beside its denial.
                if let Some(record) = done.progress.records.last() {
                    self.journal.show(record, asker.parent);
                }
                _ = asker.reply.send(done);
            }
        }
    }

    /// For each task, whether its records were written.
    fn log(&mut self, done: &[Done], is_first_round: bool) -> Vec<Result<(), String>> {
        let records = || done.iter().flat_map(|it| &it.progress.records);
        let written = match self.journal.write(records()) {
            Err(why) if done.len() == 1 => vec![Err(why)],
            // One at a time, so that a record that the log refuses fails alone.
            Err(_) => (done.iter())
                .map(|it| self.journal.write(it.progress.records.iter()))
                .collect(),
            Ok(()) => vec![Ok(()); done.len()],
        };
        // A short denial that fits after a longer record did not is no sign of health.
        if is_first_round && records().next().is_some() {
            let fault = written.iter().find_map(|it| it.clone().err());
            self.journal.set_fault(fault.clone());
            note(&mut self.log_fault, fault);
        }
        written
    }
}

/// Only a change of fault is logged.
fn note(last: &mut Option<String>, fault: Option<String>) {
    if let Some(why) = fault.as_ref().filter(|_| fault != *last) {
        report::error(why, None);
    }
    *last = fault;
}
