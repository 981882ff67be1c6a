//! Carries out a call's tasks: runs the chain, records its rulings, and finishes.

use super::{
    Effect, Finish, Intent, Record, Status, Why,
    advance::{Missing, Turn},
    command::STATE_LOST,
    resume,
    ticket::{Refusal, Task, Timer, Wait},
};
use crate::{
    gate::model::{
        Answer, Ending, Question, Request, Ruling, Stage, Step, Topic, provider,
        request::{Circumstances, call_id},
    },
    prelude::*,
    value::{NULL, Value},
};

/// A chain asks a few questions for each policy. Only a call that keeps changing could raise more.
const MOST_QUESTIONS: usize = 5000;

/// Why the chain gave no ruling.
pub(super) enum Pause {
    Ask(Question),
    Fetch(Missing),
    Fault(Refusal),
}

pub(super) type Ruled = Result<Box<Ruling>, Pause>;

/// Which of the ticket's parts the chain is run on.
#[derive(Clone, Copy)]
pub(super) enum Matter<'a> {
    Call(Stage<'static>),
    OtherCall(&'a Value),
    Result,
    /// Part of a response. If it is tentative, nothing comes of the ruling.
    Part {
        part: &'a Value,
        is_tentative: bool,
    },
}

impl Turn<'_, '_> {
    /// Goes on until the call needs the host, or is over.
    pub fn proceed(&mut self) -> Result<(), Missing> {
        while matches!(self.ticket.wait, Wait::Nothing) {
            let done = match self.ticket.task {
                Task::Work | Task::Over => break,
                Task::Admit => self.admit(),
                Task::JudgeText => self.judge_text(),
                Task::JudgeItem => self.judge_item(),
                Task::JudgeResult => self.judge_result(),
                Task::Abort(ending) => self.close(ending),
                Task::Refuse(ref refusal) => self.deny(refusal.clone()),
                Task::Start => {
                    self.start();
                    continue;
                }
                Task::Finish(_) => {
                    self.finish();
                    continue;
                }
            };
            match done {
                Ok(()) => {}
                Err(Pause::Fetch(keys)) => return Err(keys),
                Err(Pause::Ask(question)) => self.ask(question),
                Err(Pause::Fault(refusal)) => {
                    let tries_again = refusal.has_store_failed && self.ticket.holds_slots;
                    self.refuse(Why::Refused, refusal);
                    if tries_again {
                        self.effects.push(Effect::Wake);
                        break;
                    }
                }
            }
        }
        Ok(())
    }

    pub fn rule(&mut self, matter: Matter<'_>) -> Ruled {
        let (life, ticket) = (&mut *self.life, &mut *self.ticket);
        if let Some(cause) = self.store_error {
            return Err(Pause::Fault(Refusal {
                has_store_failed: true,
                ..Refusal::new(cause)
            }));
        } else if life.is_state_lost {
            return Err(Pause::Fault(Refusal::new(STATE_LOST)));
        } else if ticket.answers.len() >= MOST_QUESTIONS {
            let cause = "the call kept changing while it was checked";
            return Err(Pause::Fault(Refusal::new(cause)));
        }
        if core::mem::replace(&mut ticket.generation, life.memo.generation) != ticket.generation {
            // No call is judged by half of a reload. An approval names its rules, so it may stand.
            let stale = ticket.answers.iter().map(Answer::withdrawn);
            ticket.answers = stale.chain(ticket.approvals.iter().cloned()).collect();
        }
        let (call, stage) = match (matter, ticket.intent) {
            (Matter::Call(stage), _) => (&ticket.call, stage),
            (Matter::OtherCall(call), _) => (call, Stage::Preview),
            (Matter::Result, Intent::Run) => (&ticket.call, Stage::End(&ticket.result)),
            (Matter::Result, _) => (&ticket.call, Stage::Result(&ticket.result)),
            (Matter::Part { part, .. }, _) => (&ticket.call, Stage::Partial(part)),
        };
        let mut request = Request::new(call, stage, self.now.unix_ms, ticket.id);
        request.answers = &ticket.answers;
        request.approval = Some(&ticket.approval).filter(|it| !matches!(it, Value::Null));
        request.is_positional = ticket.is_positional;
        request.circumstances = Circumstances {
            killed: ticket.killed.as_deref(),
            timeout_ms: ticket.running.and_then(|it| it.timeout_ms),
            is_tentative: matches!(matter, Matter::Part { is_tentative, .. } if is_tentative),
        };
        match life.gate.decide(&request, self.store, self.clock) {
            Step::Done(ruling) => Ok(ruling),
            Step::Ask(question) => Err(Pause::Ask(question)),
            Step::Fetch(keys) => Err(Pause::Fetch(keys)),
        }
    }

    fn ask(&mut self, mut question: Question) {
        let (options, ticket) = (&self.life.options, &mut *self.ticket);
        let number = |key| question.detail.child(key).as_f64();
        let timeout_ms = match question.topic {
            Topic::Approve => Some(options.approval_timeout_ms),
            Topic::Backend => {
                number("index").and_then(|at| *options.backend_timeouts_ms.get(at as usize)?)
            }
            _ => number("timeout_ms").map(|ms| ms as i64),
        };
        let is_approval = question.topic == Topic::Approve;
        if is_approval {
            resume::note_session(&mut question.detail, ticket);
        } else if let (Intent::Run, Value::Text(policy)) =
            (ticket.intent, question.detail.child("policy"))
            && !ticket.listeners.contains(policy)
        {
            ticket.listeners.push(policy.clone());
        }
        let since_ms = self.now.steady_ms;
        ticket.task_ms.get_or_insert(since_ms);
        ticket.wait = Wait::Answer {
            id: question.id.clone(),
            is_approval,
            timer: Timer {
                since_ms,
                timeout_ms,
            },
        };
        self.effects.push(Effect::Ask(question));
    }

    fn admit(&mut self) -> Result<(), Pause> {
        self.choose_reading()?;
        let stage = match self.ticket.intent {
            Intent::Preview => Stage::Preview,
            Intent::Check => Stage::Check,
            _ => Stage::Begin,
        };
        let mut ruling = self.rule(Matter::Call(stage))?;
        if !(ruling.decision.allowed && matches!(stage, Stage::Begin)) {
            self.conclude(ruling, stage, Status::Allowed);
            return Ok(());
        }
        let ticket = &mut *self.ticket;
        if let Some(call) = ruling.call.take() {
            (ticket.call, ticket.is_changed, ticket.is_rewritten) = (call, true, true);
        }
        let running = Timer {
            since_ms: self.now.steady_ms,
            timeout_ms: ruling.timeout_ms,
        };
        self.record(ruling, stage, Task::Start);
        let ticket = &mut *self.ticket;
        (ticket.running, ticket.holds_slots, ticket.approval) = (Some(running), true, Value::Null);
        Ok(())
    }

    fn choose_reading(&mut self) -> Result<(), Pause> {
        let Some(other) = self.ticket.other.take() else {
            return Ok(());
        };
        let mut preview = |matter| {
            let ruling = self.rule(matter)?;
            Ok(Value::Map(ruling.summary(Stage::Preview)))
        };
        let previews = preview(Matter::OtherCall(&other))
            .and_then(|theirs| Ok((theirs, preview(Matter::Call(Stage::Preview))?)));
        match previews {
            Ok((theirs, ours)) if provider::prevails(&theirs, &ours) => {
                (self.ticket.call, self.ticket.is_changed) = (other, true);
            }
            Ok(_) => {}
            Err(pause) => {
                self.ticket.other = Some(other);
                return Err(pause);
            }
        }
        // They would say that the call has been counted, and a preview counts nothing.
        self.ticket.answers.clear();
        Ok(())
    }

    fn start(&mut self) {
        let ticket = &mut *self.ticket;
        ticket.task = Task::Work;
        match ticket.work_left_ms(self.now.steady_ms) {
            // Its slots are leased from its admission, and the sinks took all of that time.
            Some(left) if left <= 0.0 => ticket.task = Task::Abort(Ending::Timeout),
            _ => {
                ticket.has_started = true;
                self.effects.push(Effect::Run {
                    is_changed: ticket.is_changed,
                    is_rewritten: ticket.is_rewritten,
                    is_positional: ticket.is_positional,
                });
            }
        }
    }

    fn judge_result(&mut self) -> Result<(), Pause> {
        self.ticket.stop_clock(self.now.steady_ms);
        let mut ruling = self.rule(Matter::Result)?;
        self.settle_stream(&mut ruling);
        let stage = match self.ticket.intent {
            Intent::Run => Stage::End(&NULL),
            _ => Stage::Result(&NULL),
        };
        self.conclude(ruling, stage, Status::Allowed);
        Ok(())
    }

    fn close(&mut self, ending: Ending) -> Result<(), Pause> {
        self.ticket.ending = Some(ending);
        let stage = Stage::Abort(ending);
        let ruling = self.rule(Matter::Call(stage))?;
        self.conclude(ruling, stage, status_of(ending));
        Ok(())
    }

    fn deny(&mut self, refusal: Refusal) -> Result<(), Pause> {
        // If this fails too, the slots come back when their lease ends.
        if self.ticket.holds_slots
            && let Err(fetch @ Pause::Fetch(_)) =
                self.rule(Matter::Call(Stage::Abort(Ending::Cancelled)))
        {
            return Err(fetch);
        }
        let ticket = &self.ticket;
        let stage = match ticket.intent {
            Intent::Preview => Stage::Preview,
            Intent::CheckResult | Intent::Stream => Stage::Result(&NULL),
            _ if ticket.has_started => Stage::Result(&NULL),
            _ => Stage::Check,
        };
        let mut ruling = Box::new(Ruling::error_deny(self.life.gate.masked(&refusal.cause)));
        // A tool's own error, or a cancellation, is still what its caller hears of.
        let status = ticket.ending.map_or(refusal.status, status_of);
        let finish = Task::Finish(Finish::of(status, &mut ruling).into());
        self.ticket.holds_slots = false;
        self.write_record(ruling, stage, finish, !refusal.has_sink_failed);
        Ok(())
    }

    /// Ends the call on a ruling that has freed its slots. `status` is for one that allows.
    pub fn conclude(&mut self, mut ruling: Box<Ruling>, stage: Stage<'static>, status: Status) {
        let status = match ruling.decision.allowed {
            true => status,
            false => Status::Refused,
        };
        let mut finish = Finish::of(status, &mut ruling);
        if let Some(review) = &mut finish.review {
            resume::note_session(review, self.ticket);
        }
        self.ticket.holds_slots = false;
        self.record(ruling, stage, Task::Finish(finish.into()));
    }

    fn record(&mut self, ruling: Box<Ruling>, stage: Stage<'static>, next: Task) {
        self.write_record(ruling, stage, next, true);
    }

    fn write_record(
        &mut self,
        mut ruling: Box<Ruling>,
        stage: Stage<'static>,
        next: Task,
        may_wait: bool,
    ) {
        let (ticket, steady_ms) = (&mut *self.ticket, self.now.steady_ms);
        let task_ms = ticket.task_ms.unwrap_or(steady_ms);
        ticket.turn_to(next);
        if matches!(stage, Stage::Preview) {
            return;
        }
        let wait = may_wait && self.life.options.audit_required;
        if wait {
            ticket.wait = Wait::Sinks {
                since_ms: steady_ms,
            };
        }
        let events = core::mem::take(&mut ruling.events);
        self.effects.push(Effect::Record(Record {
            ruling,
            stage,
            unix_ms: self.now.unix_ms,
            waited_ms: steady_ms - task_ms,
            duration_ms: (!stage.is_before())
                .then(|| ticket.stop_clock(steady_ms))
                .flatten(),
            wait,
        }));
        self.effects.extend(events.into_iter().map(Effect::Emit));
    }

    fn finish(&mut self) {
        let ticket = &mut *self.ticket;
        let Task::Finish(finish) = core::mem::replace(&mut ticket.task, Task::Over) else {
            return;
        };
        if let (Status::Allowed, Some(stream)) = (finish.status, ticket.stream.take()) {
            self.effects.extend(stream.rest());
        }
        let call_outcome = match (finish.status, ticket.ending) {
            (Status::Allowed, _) => "success",
            (_, Some(ending)) => ending.as_str(),
            (status, None) => status.as_str(),
        };
        let ended = |policy| Effect::Ended {
            policy,
            call_id: call_id(ticket.id),
            call_outcome,
        };
        self.effects.extend(ticket.listeners.drain(..).map(ended));
        self.effects.push(Effect::Finish(*finish));
    }
}

fn status_of(ending: Ending) -> Status {
    match ending {
        Ending::Error => Status::Failed,
        Ending::Cancelled => Status::Cancelled,
        Ending::Timeout | Ending::Killed => Status::Refused,
    }
}
