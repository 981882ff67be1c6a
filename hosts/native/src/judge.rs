//! Advances calls one at a time, with a log and a state that may be files.

use std::time::Instant;

use gatelatch_audit_file::AuditFile;
use gatelatch_core::Value;
use gatelatch_core::gate::life::{Effect, Event, Input, Life, Now, Options, Ticket};
use gatelatch_core::gate::{Gate, Question, Store, Topic};

use crate::clock::{ms_since, unix_ms};
use crate::{backend::Backend, json_text::field, progress::Progress};
use crate::{report, state_file::StateFile};

const NEEDS_CODE: &str =
    "a policy needs a model or other code of the application's, which the command lacks";

pub struct Judge {
    life: Life,
    backend: Option<Backend>,
    log: Option<AuditFile>,
    /// Without one, the state is in `memory`.
    state: Option<StateFile>,
    memory: Store,
    epoch: Instant,
    /// Whether the log has ever refused a record.
    pub has_log_failed: bool,
}

impl Judge {
    pub fn new(
        gate: Gate,
        backend: Option<Backend>,
        log: Option<AuditFile>,
        state: Option<StateFile>,
    ) -> Self {
        let options = Options {
            audit_required: log.is_some(),
            shared_store: state.is_some(),
            ..Options::default()
        };
        Self {
            life: Life::new(gate, options),
            backend,
            log,
            state,
            memory: Store::default(),
            epoch: Instant::now(),
            has_log_failed: false,
        }
    }

    pub fn gate(&self) -> &Gate {
        &self.life.gate
    }

    /// Whether the call's timer has run out.
    pub fn is_due(&self, ticket: &Ticket) -> bool {
        ticket.timer_ms(ms_since(self.epoch)) == Some(0.0)
    }

    /// Takes a call on until its tool may run, or it has finished. Reports the cause of an error.
    pub fn advance(&mut self, ticket: &mut Ticket, event: Event) -> Progress {
        let (mut progress, mut next, mut logged) = (Progress::default(), Some(event), 0);
        while let Some(event) = next {
            let started = Instant::now();
            let effects = self.step(ticket, event, started);
            let made = (ticket.call(), ms_since(started));
            next = progress.note(effects, made, |question| self.answer(question));
            let written = (progress.records[logged..].iter()).try_for_each(|it| self.append(it));
            logged = progress.records.len();
            if std::mem::take(&mut progress.awaits_log) {
                next = Some(Event::Recorded(written));
            }
        }
        let finish = progress.finish.as_ref();
        if let Some(cause) = finish.and_then(|it| it.decision.cause.as_ref()) {
            report::error(cause, None);
        }
        progress
    }

    fn step(&mut self, ticket: &mut Ticket, event: Event, started: Instant) -> Vec<Effect> {
        let now = Now {
            unix_ms: unix_ms(),
            steady_ms: ms_since(self.epoch),
        };
        let (mut input, mut clock) = (Input::new(event, now), || ms_since(started));
        let store_error;
        if let Some(file) = &self.state {
            let try_on = |store: &mut Store| {
                let mut copy = ticket.clone();
                let effects = (self.life).advance(&mut copy, input.clone(), store, &mut clock)?;
                Ok((copy, effects))
            };
            match file.update(now.unix_ms, try_on) {
                Ok((advanced, effects)) => {
                    *ticket = advanced;
                    return effects;
                }
                Err(why) => store_error = why,
            }
            input.store_error = Some(&store_error);
        }
        let effects = (self.life).advance(ticket, input, &mut self.memory, &mut clock);
        effects.unwrap_or_else(|_| unreachable!("a store in memory has every key"))
    }

    fn append(&mut self, record: &Value) -> Result<(), String> {
        let written = self.log.iter().try_for_each(|file| file.append(record));
        written.inspect_err(|why| {
            self.has_log_failed = true;
            report::error(why, None);
        })
    }

    fn answer(&self, question: &Question) -> Result<Value, String> {
        match (
            question.topic,
            &self.backend,
            field(&question.detail, "context"),
        ) {
            (Topic::Backend, Some(backend), Some(context)) => backend.ask(context).map(Value::from),
            _ => Err(NEEDS_CODE.into()),
        }
    }
}
