//! What each event does to a call.

use super::{
    Effect, Event, Input, Intent, Life, Notice, Now, SINK_TIMEOUT_MS, Status, Ticket, Why,
    ticket::{Refusal, SESSION_ENDED, Task, Wait},
};
use crate::{
    audit::label,
    gate::{
        chain::Clock,
        model::{Answer, Ending, request::call_id},
        state::Store,
    },
    prelude::*,
    value::{Value, text_or_null},
};

/// The keys to fetch before the same step can be taken.
pub(super) type Missing = Vec<String>;

/// One step of one call.
pub(super) struct Turn<'a, 'c> {
    pub life: &'a mut Life,
    pub ticket: &'a mut Ticket,
    pub store: &'a mut Store,
    pub clock: &'a mut Clock<'c>,
    pub now: Now,
    pub store_error: Option<&'a str>,
    pub effects: Vec<Effect>,
}

impl Life {
    /// Takes a call as far as it can go without the host. The error is the keys to fetch: the
    /// ticket is then spoilt, so with a shared store advance a copy.
    pub fn advance(
        &mut self,
        ticket: &mut Ticket,
        input: Input<'_>,
        store: &mut Store,
        clock: &mut dyn FnMut() -> f64,
    ) -> Result<Vec<Effect>, Vec<String>> {
        let mut turn = Turn {
            life: self,
            ticket,
            store,
            clock,
            now: input.now,
            store_error: input.store_error,
            effects: Vec::with_capacity(2),
        };
        input.notices.iter().for_each(|it| turn.heed(it));
        if turn.effects.is_empty() {
            turn.take(input.event);
        }
        // A tool must not run on while a slow store answers.
        let has_stopped = matches!(turn.effects[..], [Effect::Stop { .. }, ..]);
        match turn.life.options.shared_store && has_stopped {
            true => turn.effects.push(Effect::Wake),
            false => turn.proceed()?,
        }
        let effects = turn.effects;
        self.note_store(store);
        Ok(effects)
    }

    /// The guarded call as a kill's report lists it, if one of the notices would stop it.
    pub fn concerns(
        &self,
        ticket: &Ticket,
        notices: &[Notice],
        unix_ms: i64,
        store: &mut Store,
    ) -> Option<Value> {
        let kills = |notice| {
            self.reason_to_kill(ticket, notice, unix_ms, store)
                .is_some()
        };
        (ticket.intent == Intent::Run && notices.iter().any(kills)).then(|| {
            let call = &ticket.call;
            let action = label(call, "tool_name").or_else(|| label(call, "action"));
            let step_id = label(call, "step_id").unwrap_or_else(|| call_id(ticket.id));
            Value::map([
                ("action", text_or_null(action.as_deref())),
                ("step_id", step_id.into()),
            ])
        })
    }

    fn reason_to_kill(
        &self,
        ticket: &Ticket,
        notice: &Notice,
        unix_ms: i64,
        store: &mut Store,
    ) -> Option<String> {
        match notice {
            _ if ticket.is_settled() || ticket.killed.is_some() => None,
            Notice::Armed { reason } => Some(reason.clone()),
            Notice::Barred { agent, reason } => {
                (label(&ticket.call, "agent_id")? == *agent).then(|| reason.clone())
            }
            Notice::Restored => self.gate.bar(&ticket.call, unix_ms, store),
            Notice::SessionEnded { .. } => None,
        }
    }
}

impl Turn<'_, '_> {
    fn heed(&mut self, notice: &Notice) {
        let ticket = &mut *self.ticket;
        if let Notice::SessionEnded { id } = notice {
            // Its budget is forgotten, so a call that is waiting must not start.
            if matches!(ticket.task, Task::Admit)
                && label(&ticket.call, "session_id").as_ref() == Some(id)
            {
                self.refuse(Why::Refused, Refusal::new(SESSION_ENDED));
            }
        } else if let Some(reason) =
            (self.life).reason_to_kill(ticket, notice, self.now.unix_ms, self.store)
        {
            self.stop(Why::Killed, &reason);
            let ticket = &mut *self.ticket;
            (ticket.killed, ticket.ending) = (Some(reason), Some(Ending::Killed));
            match ticket.task {
                // The chain runs again, and its kill switch denies.
                Task::Admit | Task::JudgeResult => ticket.wait = Wait::Nothing,
                _ => ticket.turn_to(Task::Abort(Ending::Killed)),
            }
        }
    }

    fn take(&mut self, event: Event) {
        let steady_ms = self.now.steady_ms;
        let (work, wait) = (
            self.ticket.work_left_ms(steady_ms),
            self.ticket.wait_left_ms(steady_ms),
        );
        // A timer may fire a little early, and one that a blocking tool held up fires late.
        let due = match event {
            Event::Timer => self.ticket.timer_ms(steady_ms).unwrap_or_default(),
            _ => 0.0,
        };
        if work.is_some_and(|left| left <= due) {
            return self.abort(Why::Timeout, Ending::Timeout);
        } else if wait.is_some_and(|left| left <= due)
            && matches!(event, Event::Timer | Event::Answer(_) | Event::Recorded(_))
        {
            return self.give_up_waiting();
        }
        let ticket = &mut *self.ticket;
        let is_idle = matches!((&ticket.task, &ticket.wait), (Task::Work, Wait::Nothing));
        match (event, &ticket.wait) {
            (Event::Wake | Event::Timer, _) => {}
            (Event::Recorded(outcome), Wait::Sinks { .. }) => self.recorded(outcome),
            (Event::Fault(cause), Wait::Sinks { .. }) if ticket.is_settled() => {
                self.recorded(Err(cause));
            }
            _ if ticket.is_settled() => {}
            (Event::Fault(cause), _) => self.refuse(Why::Refused, Refusal::new(cause)),
            (Event::Cancel | Event::Ended(Ending::Cancelled), _) => self.cancel(),
            (Event::Answer(value), Wait::Answer { .. }) => self.answered(value),
            // A stream's source can fail while its text is being judged.
            (Event::Failed, _) if ticket.is_working() && !is_idle => {
                self.abort(Why::Cancelled, Ending::Error);
            }
            (Event::Failed, _) if is_idle => ticket.turn_to(Task::Abort(Ending::Error)),
            (Event::Ended(ending), _) if is_idle => ticket.turn_to(Task::Abort(ending)),
            (Event::Returned(result), _) if is_idle && ticket.stream.is_none() => {
                ticket.result = result;
                ticket.turn_to(Task::JudgeResult);
            }
            (Event::Chunk(text), _) if is_idle => self.take_text(&text),
            (Event::Item(item), _) if is_idle => self.take_item(item),
            (Event::Drained(text), _) if is_idle => self.drain(&text),
            _ => {
                let cause = "the host sent an event that the call was not waiting for";
                self.refuse(Why::Refused, Refusal::new(cause));
            }
        }
    }

    fn cancel(&mut self) {
        match self.ticket.task {
            Task::Admit | Task::JudgeResult => {
                let refusal = Refusal {
                    status: Status::Cancelled,
                    ..Refusal::new("the call was cancelled")
                };
                self.refuse(Why::Cancelled, refusal);
            }
            _ => self.abort(Why::Cancelled, Ending::Cancelled),
        }
    }

    fn give_up_waiting(&mut self) {
        let timeout_ms = match self.ticket.wait {
            Wait::Answer { timer, .. } => timer.timeout_ms.unwrap_or_default(),
            _ => SINK_TIMEOUT_MS,
        };
        let cause = format!("it timed out after {timeout_ms} ms");
        self.effects.push(Effect::Stop {
            why: Why::Timeout,
            reason: cause.clone(),
        });
        match self.ticket.wait {
            Wait::Answer { .. } => self.answered(Err(cause)),
            _ => self.recorded(Err(cause)),
        }
    }

    fn answered(&mut self, value: Result<Value, String>) {
        let ticket = &mut *self.ticket;
        if let Wait::Answer {
            id,
            is_approval,
            timer,
        } = core::mem::replace(&mut ticket.wait, Wait::Nothing)
        {
            let answer = Answer::new(id, value, self.now.steady_ms - timer.since_ms);
            if is_approval {
                ticket.approvals.push(answer.clone());
            }
            ticket.answers.push(answer);
        }
    }

    /// What was allowed and could not be recorded is denied.
    fn recorded(&mut self, outcome: Result<(), String>) {
        self.ticket.wait = Wait::Nothing;
        let Err(cause) = outcome else { return };
        let status = match &self.ticket.task {
            Task::Finish(finish) if !finish.decision.allowed => return,
            Task::Finish(finish) if finish.status != Status::Allowed => finish.status,
            _ => Status::Refused,
        };
        self.ticket.turn_to(Task::Refuse(Refusal {
            status,
            has_sink_failed: true,
            ..Refusal::new(format!("an audit sink failed: {cause}"))
        }));
    }

    pub fn abort(&mut self, why: Why, ending: Ending) {
        let reason = match ending {
            Ending::Timeout => "the call timed out",
            _ => "the call was given up",
        };
        self.stop(why, reason);
        self.ticket.turn_to(Task::Abort(ending));
    }

    pub fn refuse(&mut self, why: Why, refusal: Refusal) {
        self.stop(why, &self.life.gate.masked(&refusal.cause));
        self.ticket.turn_to(Task::Refuse(refusal));
    }

    /// Has the host give up what it is doing for the call, if it is doing anything.
    pub fn stop(&mut self, why: Why, reason: &str) {
        let ticket = &self.ticket;
        let is_busy = ticket.is_working()
            || matches!(ticket.task, Task::Start)
            || !matches!(ticket.wait, Wait::Nothing);
        if is_busy {
            let reason = reason.into();
            self.effects.push(Effect::Stop { why, reason });
        }
    }
}
