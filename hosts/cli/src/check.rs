//! `gatelatch check`: one context against some policies.

use std::time::{Instant, SystemTime, UNIX_EPOCH};
use std::{
    ffi::{OsStr, OsString},
    io,
    path::PathBuf,
};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use gatelatch_core::gate::{self, Gate};
use gatelatch_core::{
    AuditEntry, Config, Decision, Diagnostic, Engine, LoadError, Strategy, Value,
};

use crate::input::Input;
use crate::{Exit, output, report};

const STRATEGIES: [Strategy; 4] = [
    Strategy::PriorityFirstMatch,
    Strategy::DenyOverrides,
    Strategy::AllowOverrides,
    Strategy::MostSpecificWins,
];

const EXAMPLE_CONTEXT: &str = r#"--context '{"tool_name": "shell"}'"#;

/// Decide one call
#[derive(clap::Args)]
#[command(
    after_help = "Exits with 0 if the call is allowed, 1 if it is refused, and 2 for bad input."
)]
pub struct Check {
    /// Rule documents, tool policies or chains, in YAML or JSON, in load order; may be repeated
    #[arg(long = "policy", value_name = "FILE", required = true, num_args = 1..)]
    policies: Vec<PathBuf>,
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
    /// Which rule wins when several hold
    #[arg(long, default_value_t, value_parser = strategy_parser())]
    strategy: Strategy,
    /// Refuse policies that have warnings or malformed patterns
    #[arg(long)]
    strict: bool,
    /// Read every pattern as if it began with (?a)
    #[arg(long)]
    ascii_patterns: bool,
}

fn strategy_parser() -> impl TypedValueParser<Value = Strategy> {
    PossibleValuesParser::new(STRATEGIES.map(Strategy::as_str))
        .try_map(|name| name.parse::<Strategy>())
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
        let decider = self.load()?;
        let context = self.read_context()?;
        let result = match &self.result {
            Some(argument) => Some(read_json("result", argument)?.1),
            None => None,
        };
        let now = SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .unwrap_or_default();
        let unix_ms = now.as_millis().try_into().unwrap_or(i64::MAX);

        Some(match decider {
            Decider::Engine(mut engine) => {
                let started = Instant::now();
                let decision = engine.evaluate(&context);
                let evaluation_ms = started.elapsed().as_secs_f64() * 1e3;
                let entry = AuditEntry::new(&decision, &context, unix_ms, evaluation_ms);
                conclude(&decision, || match self.json {
                    true => output::json_line(&serde_json::to_string(&entry)?),
                    false => output::decision(&decision),
                })
            }
            Decider::Gate(mut gate) => {
                let (ruling, record) =
                    crate::gate::decide(&mut gate, &context, result.as_ref(), unix_ms);
                conclude(&ruling.decision, || match self.json {
                    true => output::json_line(&record.to_json()),
                    false => output::ruling(&ruling),
                })
            }
        })
    }

    /// Reports every problem, and gives nothing if one of them refuses the load.
    fn load(&self) -> Option<Decider> {
        let files: Vec<_> = self.policies.iter().map(|path| Input::file(path)).collect();
        let mut config = Config::default();
        config.policies = files.iter().map(Input::to_source).collect();
        config.strategy = self.strategy;
        config.strict = self.strict;
        config.ascii_patterns = self.ascii_patterns;
        let loaded = Decider::load(config, self.gate || self.result.is_some());
        let diagnostics = match &loaded {
            Ok(Decider::Engine(engine)) => engine.diagnostics(),
            Ok(Decider::Gate(gate)) => gate.diagnostics(),
            Err(error) => &error.diagnostics,
        };
        report::diagnostics(diagnostics, &files);
        if loaded.is_err() {
            let help = self
                .strict
                .then_some("with --strict, warnings count as errors");
            report::error("the policies were not loaded, so nothing was decided", help);
        }
        loaded.ok()
    }

    /// Reports why, if there is no context.
    fn read_context(&self) -> Option<Value> {
        let (name, context) = read_json("context", &self.context)?;
        if !context.is_map() {
            report::error(
                &format!("{name}: the context is not a JSON object"),
                Some(&format!("name its fields, as in {EXAMPLE_CONTEXT}")),
            );
        }
        context.is_map().then_some(context)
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
        let mut config = gate::Config::default();
        config.rules = rules;
        Gate::load(&config).map(|gate| Self::Gate(gate.into()))
    }
}

fn conclude(decision: &Decision, print: impl FnOnce() -> io::Result<()>) -> Exit {
    if let Some(cause) = &decision.cause {
        report::error(cause, None);
    }
    match print() {
        Ok(()) if decision.allowed => Exit::Allowed,
        Ok(()) => Exit::Refused,
        Err(error) => {
            report::error(&format!("cannot print the decision: {error}"), None);
            Exit::BadInput
        }
    }
}

/// The value of an option, and the name of its source. Reports why, if there is none.
fn read_json(option: &str, argument: &OsStr) -> Option<(String, Value)> {
    let input = Input::json(option, argument);
    let name = &input.name;
    match input
        .content
        .as_ref()
        .map(|bytes| Value::from_json(name, bytes))
    {
        Ok(Ok(value)) => return Some((input.name, value)),
        Ok(Err(mut problem)) => {
            if argument != "-" && PathBuf::from(argument).is_file() {
                problem.help = Some(format!("to read that file, write @{}", argument.display()));
            } else if option == "result" {
                problem.help =
                    Some(r#"text goes in JSON's quotes, as in --result '"done"'"#.into());
            }
            report::diagnostics(&[problem], &[input]);
        }
        Err(cause) => report::error(&format!("{name}: cannot read the {option}: {cause}"), None),
    }
    None
}
