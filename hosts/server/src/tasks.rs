//! What the worker can be asked to do on the state. A task may run several times, so it changes
//! nothing but the store.

use std::collections::BTreeMap;
use std::time::Instant;

use gatelatch_core::Value;
use gatelatch_core::gate::{
    Answer, Command, Ending, Gate, Question, Reply, Request, Ruling, Stage, Step, Store, Topic,
    provider,
};
use gatelatch_native::{backend::Backend, json_text::field, judge::ms_since};

pub struct Policies {
    pub gate: Gate,
    /// By the name of the policy that each answers for.
    pub backends: BTreeMap<String, Backend>,
}

pub enum Moment {
    Check,
    Begin,
    End(Value),
    Abort(Ending),
}

pub enum Task {
    Decide {
        call: Value,
        /// Another call that the request could mean. It is decided instead if a rule refuses it.
        other: Option<Value>,
        moment: Moment,
        id: u64,
    },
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
    /// The error is what was wrong with a command.
    pub value: Result<Value, String>,
    pub ruling: Option<Box<Ruling>>,
    pub record: Option<Value>,
}

/// The keys that must be fetched first.
type Missing = Vec<String>;

impl Task {
    fn request(&self, now: i64) -> Option<Request<'_>> {
        let Self::Decide {
            call, moment, id, ..
        } = self
        else {
            return None;
        };
        let stage = match moment {
            Moment::Check => Stage::Check,
            Moment::Begin => Stage::Begin,
            Moment::End(result) => Stage::End(result),
            Moment::Abort(ending) => Stage::Abort(*ending),
        };
        Some(Request::new(call, stage, now, *id))
    }

    /// What comes of it when the store or the log cannot be used.
    pub fn failed(&self, why: &str, now: i64) -> Result<Done, String> {
        match (self.request(now), self) {
            (Some(request), _) => Ok(decided(Ruling::error_deny(why).into(), &request, 0.0)),
            (None, Self::Note(record)) => Ok(noted(record)),
            (None, _) => Err(why.into()),
        }
    }
}

fn decided(ruling: Box<Ruling>, request: &Request<'_>, ms: f64) -> Done {
    Done {
        value: Ok(Value::Null),
        record: Some(ruling.record(request, ms, None)),
        ruling: Some(ruling),
    }
}

fn noted(record: &Value) -> Done {
    Done {
        value: Ok(Value::Null),
        ruling: None,
        record: Some(record.clone()),
    }
}

impl Policies {
    pub fn run(&mut self, task: &Task, store: &mut Store, now: i64) -> Result<Done, Missing> {
        if let Some(mut request) = task.request(now) {
            if let Task::Decide {
                other: Some(other), ..
            } = task
                && request.stage.is_before()
                && self.prevails(other, request, store)?
            {
                request.call = other;
            }
            return self.decide(request, store);
        }
        let command = match task {
            Task::Note(record) => return Ok(noted(record)),
            Task::Arm { reason, operator } => Command::Arm {
                reason,
                operator: Some(operator),
            },
            Task::Disarm => Command::Disarm,
            Task::AddCost { tenant, usd } => Command::AddCost {
                tenant: tenant.as_deref(),
                usd: *usd,
            },
            Task::Agents { request, random } => Command::Agents { request, random },
            Task::Status | Task::Decide { .. } => Command::Status,
        };
        let (value, record) = match self.gate.command(command, now, store) {
            Reply::Fetch(keys) => return Err(keys),
            Reply::Invalid(why) => (Err(why), None),
            Reply::Done(done) if matches!(task, Task::Agents { .. }) => {
                let [value, record] = ["value", "record"].map(|key| field(&done, key).cloned());
                (Ok(value.unwrap_or_default()), record.filter(Value::is_map))
            }
            Reply::Done(value) => (Ok(value), None),
        };
        Ok(Done {
            value,
            ruling: None,
            record,
        })
    }

    fn prevails(
        &mut self,
        other: &Value,
        request: Request<'_>,
        store: &mut Store,
    ) -> Result<bool, Missing> {
        let mut preview = |call| {
            let request = Request::new(call, Stage::Preview, request.unix_ms, request.id);
            self.decide(request, store)
                .map(|it| it.record.unwrap_or_default())
        };
        Ok(provider::prevails(
            &preview(other)?,
            &preview(request.call)?,
        ))
    }

    fn decide(&mut self, request: Request<'_>, store: &mut Store) -> Result<Done, Missing> {
        let (started, mut answers) = (Instant::now(), Vec::new());
        loop {
            let mut request = request;
            request.answers = &answers;
            match self.gate.decide(&request, store, &mut || ms_since(started)) {
                Step::Done(ruling) => return Ok(decided(ruling, &request, ms_since(started))),
                Step::Fetch(keys) => return Err(keys),
                Step::Ask(question) => {
                    let asked = Instant::now();
                    let answer = self.answer(&question).map(Value::from);
                    answers.push(Answer::new(question.id, answer, ms_since(asked)));
                }
            }
        }
    }

    /// Rego and Cedar judge calls, and not their results.
    fn answer(&self, question: &Question) -> Result<String, String> {
        let name = field(&question.detail, "policy").and_then(Value::as_text);
        let backend = name.and_then(|it| self.backends.get(it));
        match (question.topic, backend, field(&question.detail, "context")) {
            (Topic::Custom, Some(backend), Some(context)) => {
                let is_after = field(context, "phase") == Some(&"post_response".into());
                match if is_after {
                    "allow".into()
                } else {
                    backend.ask(context)?
                } {
                    answer if answer == "allow" => Ok("admit".into()),
                    answer => Ok(answer),
                }
            }
            _ => Err("it needs code of the application's, which the server lacks".into()),
        }
    }
}
