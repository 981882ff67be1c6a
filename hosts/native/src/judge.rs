//! Takes one stage of one call to a recorded ruling.

use std::time::{Instant, SystemTime, UNIX_EPOCH};

use gatelatch_audit_file::AuditFile;
use gatelatch_core::Value;
use gatelatch_core::gate::{Answer, Ending, Gate, Request, Ruling, Stage, Step, Store, Topic};

use crate::{backend::Backend, json_text::field, report, state_file::StateFile};

pub enum State {
    Memory(Store),
    File(StateFile),
}

impl Default for State {
    fn default() -> Self {
        Self::Memory(Store::default())
    }
}

pub struct Judge {
    pub gate: Gate,
    pub audit: Option<AuditFile>,
    backend: Option<Backend>,
    state: State,
}

pub fn unix_ms() -> i64 {
    let now = SystemTime::now().duration_since(UNIX_EPOCH);
    now.unwrap_or_default()
        .as_millis()
        .try_into()
        .unwrap_or(i64::MAX)
}

impl Judge {
    pub fn new(gate: Gate, backend: Option<Backend>, state: State) -> Self {
        Self {
            gate,
            audit: None,
            backend,
            state,
        }
    }

    /// Decides and logs. What cannot be logged is denied.
    pub fn rule(&mut self, request: &Request<'_>, duration_ms: Option<f64>) -> Ruling {
        let (ruling, record) = self.decide(request, duration_ms);
        let was_allowed = ruling.decision.allowed;
        let ruling = self.log(ruling, &record);
        if was_allowed && !ruling.decision.allowed && matches!(request.stage, Stage::Begin) {
            let mut abort = *request;
            abort.stage = Stage::Abort(Ending::Cancelled);
            self.decide(&abort, None);
        }
        ruling
    }

    /// Logs a refusal that no policy was asked about.
    pub fn refuse(&mut self, call: &Value, why: &str) {
        let ruling = Ruling::error_deny(why);
        let record = ruling.record(&Request::new(call, Stage::Check, unix_ms(), 0), 0.0, None);
        self.log(ruling, &record);
    }

    pub fn log(&self, ruling: Ruling, record: &Value) -> Ruling {
        if let Some(cause) = &ruling.decision.cause {
            report::error(cause, None);
        }
        match self.audit.as_ref().map(|file| file.append(record)) {
            Some(Err(why)) => {
                report::error(&why, None);
                Ruling::error_deny(why)
            }
            _ => ruling,
        }
    }

    /// The ruling and its record.
    pub fn decide(&mut self, request: &Request<'_>, duration_ms: Option<f64>) -> (Ruling, Value) {
        let started = Instant::now();
        let ruling = self
            .run(request, started)
            .unwrap_or_else(Ruling::error_deny);
        let record = ruling.record(request, ms_since(started), duration_ms);
        (ruling, record)
    }

    fn run(&mut self, request: &Request<'_>, started: Instant) -> Result<Ruling, String> {
        let mut answers = Vec::new();
        loop {
            let mut request = *request;
            request.answers = &answers;
            let mut decide =
                |store: &mut Store| self.gate.decide(&request, store, &mut || ms_since(started));
            let step = match &mut self.state {
                State::Memory(store) => decide(store),
                State::File(file) => file.update(request.unix_ms, decide)?,
            };
            match (step, &self.backend) {
                (Step::Done(ruling), _) => return Ok(*ruling),
                (Step::Ask(question), Some(backend)) if question.topic == Topic::Backend => {
                    let context = field(&question.detail, "context").ok_or("no context")?;
                    let asked = Instant::now();
                    let answer = backend.ask(context).map(Value::from);
                    answers.push(Answer::new(question.id, answer, ms_since(asked)));
                }
                _ => return Err(NEEDS_CODE.into()),
            }
        }
    }
}

const NEEDS_CODE: &str =
    "a policy needs a model or other code of the application's, which the command lacks";

pub fn ms_since(start: Instant) -> f64 {
    start.elapsed().as_secs_f64() * 1e3
}
