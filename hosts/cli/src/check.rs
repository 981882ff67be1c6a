//! `gatelatch check`: one context against some policies.

use std::time::{Instant, SystemTime, UNIX_EPOCH};
use std::{ffi::OsString, path::PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use gatelatch_core::{AuditEntry, Config, Diagnostic, Engine, Strategy, Value};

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
    /// Policy files in YAML or JSON, in load order; may be repeated
    #[arg(long = "policy", value_name = "FILE", required = true, num_args = 1..)]
    policies: Vec<PathBuf>,
    /// The call as a JSON object: the text itself, @ and a file, or - for standard input
    #[arg(long, value_name = "JSON|@FILE|-")]
    context: OsString,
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

impl Check {
    pub fn run(&self) -> Exit {
        let Some(mut engine) = self.load_engine() else {
            return Exit::BadInput;
        };
        let Some(context) = self.read_context() else {
            return Exit::BadInput;
        };

        let now = SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .unwrap_or_default();
        let started = Instant::now();
        let decision = engine.evaluate(&context);
        let evaluation_ms = started.elapsed().as_secs_f64() * 1e3;

        if let Some(cause) = &decision.cause {
            report::error(cause, None);
        }
        let printed = if self.json {
            let unix_ms = now.as_millis().try_into().unwrap_or(i64::MAX);
            output::audit_entry(&AuditEntry::new(
                &decision,
                &context,
                unix_ms,
                evaluation_ms,
            ))
        } else {
            output::decision(&decision)
        };
        match printed {
            Ok(()) if decision.allowed => Exit::Allowed,
            Ok(()) => Exit::Refused,
            Err(error) => {
                report::error(&format!("cannot print the decision: {error}"), None);
                Exit::BadInput
            }
        }
    }

    /// Reports every problem, and gives no engine if one of them refuses the load.
    fn load_engine(&self) -> Option<Engine> {
        let files: Vec<_> = self
            .policies
            .iter()
            .map(|path| Input::policy(path))
            .collect();
        let mut config = Config::default();
        config.policies = files.iter().map(Input::to_source).collect();
        config.strategy = self.strategy;
        config.strict = self.strict;
        config.ascii_patterns = self.ascii_patterns;
        let loaded = Engine::load(&config);
        let diagnostics = loaded
            .as_ref()
            .map_or_else(|error| &error.diagnostics[..], Engine::diagnostics);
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
        let input = Input::context(&self.context);
        let name = &input.name;
        match input
            .content
            .as_ref()
            .map(|bytes| Value::from_json(name, bytes))
        {
            Ok(Ok(context)) if context.is_map() => return Some(context),
            Ok(Ok(_)) => report::error(
                &format!("{name}: the context is not a JSON object"),
                Some(&format!("name its fields, as in {EXAMPLE_CONTEXT}")),
            ),
            Ok(Err(problem)) => report::diagnostics(&[self.hint_at_file(problem)], &[input]),
            Err(cause) => report::error(&format!("{name}: cannot read the context: {cause}"), None),
        }
        None
    }

    fn hint_at_file(&self, mut problem: Diagnostic) -> Diagnostic {
        if self.context != "-" && PathBuf::from(&self.context).is_file() {
            problem.help = Some(format!(
                "to read that file, write @{}",
                self.context.display()
            ));
        }
        problem
    }
}
