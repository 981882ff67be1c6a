//! `gatelatch check`: one context against some policies.

use std::{ffi::OsString, io, time::Instant};

use gatelatch_core::gate::Gate;
use gatelatch_core::gate::life::{Event, Intent, Opening, Ticket};
use gatelatch_core::{AuditEntry, Config, Decision, Diagnostic, Engine, LoadError};
use gatelatch_native::{
    backend,
    clock::unix_ms,
    judge::Judge,
    policies::{Policies, load_gate},
    report,
};

use crate::{
    Exit,
    json_option::{read_context, read_json},
    output,
};

/// Decide one call
#[derive(clap::Args)]
#[command(
    after_help = "Exits with 0 if the call is allowed, 1 if it is refused, and 2 for bad input."
)]
pub struct Check {
    #[command(flatten)]
    policies: Policies,
    /// The call as a JSON object: the text itself, @ and a file, or - for standard input
    #[arg(long, value_name = "JSON|@FILE|-")]
    context: OsString,
    /// Check this result of the call, in place of the call itself; implies --gate
    #[arg(long, value_name = "JSON|@FILE|-")]
    result: Option<OsString>,
    /// Use a gate even if all the files are rule documents
    #[arg(long)]
    gate: bool,
    /// Print the audit entry as one line of JSON
    #[arg(long)]
    json: bool,
}

enum Decider {
    Engine(Box<Engine>),
    Gate(Box<Gate>),
}

impl Check {
    pub fn run(&self) -> Exit {
        self.decide().unwrap_or(Exit::BadInput)
    }

    /// Reports why, if nothing was decided.
    fn decide(&self) -> Option<Exit> {
        let wants_gate = self.gate || self.result.is_some();
        let load = |config| Decider::load(config, wants_gate);
        let (decider, backend) = self.policies.load(load, Decider::diagnostics)?;
        let context = read_context(&self.context)?;
        let result = match &self.result {
            Some(argument) => Some(read_json("result", argument)?.1),
            None => None,
        };

        Some(match decider {
            Decider::Engine(mut engine) => {
                let started = Instant::now();
                let decision = backend::evaluate(&mut engine, backend.as_ref(), &context);
                let evaluation_ms = started.elapsed().as_secs_f64() * 1e3;
                let entry = AuditEntry::new(&decision, &context, unix_ms(), evaluation_ms);
                if let Some(cause) = &decision.cause {
                    report::error(cause, None);
                }
                conclude(&decision, || match self.json {
                    true => output::json_line(&serde_json::to_string(&entry)?),
                    false => output::decision(&decision),
                })
            }
            Decider::Gate(gate) => {
                let intent = result
                    .as_ref()
                    .map_or(Intent::Check, |_| Intent::CheckResult);
                let mut opening = Opening::new(intent, 1, context);
                opening.result = result.unwrap_or_default();
                let mut judge = Judge::new(*gate, backend, None, None);
                let mut progress = judge.advance(&mut Ticket::open(opening), Event::Wake);
                let (finish, record) = progress.finish.zip(progress.records.pop())?;
                conclude(&finish.decision, || match self.json {
                    true => output::json_line(&record.to_json()),
                    false => output::finish(&finish),
                })
            }
        })
    }
}

impl Decider {
    /// An engine, unless it finds a file of another kind.
    fn load(rules: Config, wants_gate: bool) -> Result<Self, LoadError> {
        let is_other_kind = |it: &Diagnostic| it.code == "unsupported-format";
        if !wants_gate {
            match Engine::load(&rules) {
                Err(error) if error.diagnostics.iter().any(is_other_kind) => {}
                loaded => return loaded.map(|engine| Self::Engine(engine.into())),
            }
        }
        load_gate(rules).map(|gate| Self::Gate(gate.into()))
    }

    fn diagnostics(&self) -> &[Diagnostic] {
        match self {
            Self::Engine(engine) => engine.diagnostics(),
            Self::Gate(gate) => gate.diagnostics(),
        }
    }
}

fn conclude(decision: &Decision, print: impl FnOnce() -> io::Result<()>) -> Exit {
    match print() {
        Ok(()) if decision.allowed => Exit::Allowed,
        Ok(()) => Exit::Refused,
        Err(error) => {
            report::error(&format!("cannot print the decision: {error}"), None);
            Exit::BadInput
        }
    }
}
