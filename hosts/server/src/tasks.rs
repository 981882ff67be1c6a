//! What the worker can be asked to do on the state. A task may run several times, so it changes
//! nothing but the store.

use std::collections::BTreeMap;
use std::time::Instant;

use gatelatch_core::Value;
use gatelatch_core::gate::life::{Event, Input, Life, Now, Ticket, Unmet};
use gatelatch_core::gate::{Command, Gate, Question, Store, Topic};
use gatelatch_native::{backend::Backend, clock::ms_since, json_text::field, progress::Progress};

use crate::failure::Failure;

/// By the name of the policy that each answers for.
pub type Backends = BTreeMap<String, Backend>;

pub struct Policies {
    pub gate: Gate,
    pub backends: Backends,
}

/// The policies in force.
pub struct Runner {
    pub life: Life,
    pub backends: Backends,
}

#[derive(Clone)]
pub enum Task {
    Advance(Box<Ticket>, Event),
    Arm {
        reason: String,
        operator: String,
    },
    Disarm,
    AddCost {
        tenant: Option<String>,
        usd: f64,
    },
    Status,
    Agents {
        request: Value,
        random: [u8; 64],
    },
    /// Only logs this.
    Note(Value),
}

pub struct Done {
    /// A command's.
    pub value: Result<Value, Failure>,
    /// A call's.
    pub ticket: Option<Box<Ticket>>,
    pub progress: Progress,
}

/// The keys that must be fetched first.
type Missing = Vec<String>;

impl Done {
    fn of_command(value: Result<Value, Failure>, record: Option<Value>) -> Self {
        let progress = Progress {
            records: record.into_iter().collect(),
            ..Progress::default()
        };
        Self {
            value,
            ticket: None,
            progress,
        }
    }

    pub fn unavailable(why: &str) -> Self {
        Self::of_command(Err(Failure::unavailable(why)), None)
    }
}

impl Runner {
    /// With a `store_error`, it needs no key.
    pub fn run(
        &mut self,
        task: Task,
        store: &mut Store,
        unix_ms: i64,
        store_error: Option<&str>,
    ) -> Result<Done, Missing> {
        let command = match task {
            Task::Advance(ticket, event) => {
                return self.advance(ticket, event, store, unix_ms, store_error);
            }
            Task::Note(record) => return Ok(Done::of_command(Ok(Value::Null), Some(record))),
            Task::Arm {
                ref reason,
                ref operator,
            } => Command::Arm {
                reason,
                operator: Some(operator),
            },
            Task::Disarm => Command::Disarm,
            Task::AddCost { ref tenant, usd } => Command::AddCost {
                tenant: tenant.as_deref(),
                usd,
            },
            Task::Agents {
                ref request,
                ref random,
            } => Command::Agents { request, random },
            Task::Status => Command::Status,
        };
        // Its notice goes nowhere: the callers hold the open calls, which are judged when they end.
        let commanded = self.life.command(command, unix_ms, store, store_error);
        let value = match commanded.value {
            Ok(value) => Ok(value),
            Err(Unmet::Fetch(keys)) => return Err(keys),
            Err(Unmet::Invalid(why)) => Err(Failure::bad_request(why)),
            Err(Unmet::Unavailable(why)) => Err(Failure::unavailable(why)),
        };
        let mut done = Done::of_command(value, commanded.record);
        done.progress.awaits_log = commanded.wait;
        Ok(done)
    }

    fn advance(
        &mut self,
        mut ticket: Box<Ticket>,
        event: Event,
        store: &mut Store,
        unix_ms: i64,
        store_error: Option<&str>,
    ) -> Result<Done, Missing> {
        let (mut progress, mut next) = (Progress::default(), Some(event));
        // Any replica may end a call, and they have no other clock in common.
        let mut steady_ms = unix_ms as f64;
        while let Some(event) = next {
            let started = Instant::now();
            let mut input = Input::new(event, Now { unix_ms, steady_ms });
            input.store_error = store_error;
            let mut clock = || ms_since(started);
            let effects = self.life.advance(&mut ticket, input, store, &mut clock)?;
            let made = (ticket.call(), ms_since(started));
            next = progress.note(effects, made, |question| self.answer(question));
            if matches!(next, Some(Event::Answer(_))) {
                steady_ms += ms_since(started);
            }
        }
        Ok(Done {
            value: Ok(Value::Null),
            ticket: Some(ticket),
            progress,
        })
    }

    /// Rego and Cedar judge calls, and not their results.
    fn answer(&self, question: &Question) -> Result<Value, String> {
        let name = field(&question.detail, "policy").and_then(Value::as_text);
        let backend = name.and_then(|it| self.backends.get(it));
        match (question.topic, backend, field(&question.detail, "context")) {
            (Topic::Custom, Some(backend), Some(context)) => {
                let is_after = field(context, "phase") == Some(&"post_response".into());
                match (!is_after).then(|| backend.ask(context)).transpose()? {
                    Some(answer) if answer != "allow" => Ok(answer.into()),
                    _ => Ok("admit".into()),
                }
            }
            _ => Err("it needs code of the application's, which the server lacks".into()),
        }
    }
}
