//! `gatelatch verify`: a whole plan against a plan policy.

use std::{io, path::PathBuf};

use gatelatch_core::plan::{Plan, Policy, Verdict};
use gatelatch_core::{LoadError, Source, Value, escape_controls};
use gatelatch_native::{input::Input, report};
use serde_json::json;

use crate::{Exit, output};

/// Check a whole plan before any of it runs
#[derive(clap::Args)]
#[command(
    after_help = "Exits with 0 if the plan obeys the policy, 1 if it does not, and 2 for bad input."
)]
pub struct Verify {
    /// A plan policy, in YAML or JSON
    #[arg(short, long, value_name = "FILE")]
    policy: PathBuf,
    /// The plan, as JSON or as a model's whole reply; - is standard input
    #[arg(short, long, value_name = "FILE|-", default_value = "-")]
    workflow: PathBuf,
    /// Print the verdict as one line of JSON
    #[arg(long)]
    json: bool,
    /// Print the proof obligations of the numeric invariants as SMT-LIB
    #[arg(long)]
    smtlib: bool,
}

impl Verify {
    pub fn run(&self) -> Result<Exit, String> {
        let file = [Input::file(&self.policy)];
        let Some(policy) = load("policy", &file, Policy::load) else {
            return Ok(Exit::BadInput);
        };
        let Some(plan) = load("plan", &[Input::file_or_stdin(&self.workflow)], Plan::parse) else {
            return Ok(Exit::BadInput);
        };
        report::diagnostics(policy.diagnostics(), &file);
        let verdict = policy.verify(&plan);
        let obligations = self.smtlib.then(|| policy.obligations(&plan));
        self.print(&verdict, obligations)
            .map_err(|error| format!("cannot print the verdict: {error}"))?;
        Ok(match verdict.is_ok() {
            true => Exit::Allowed,
            false => Exit::Refused,
        })
    }

    fn print(&self, verdict: &Verdict, obligations: Option<Value>) -> io::Result<()> {
        match (self.json, obligations) {
            (false, None) => output::print(&format!("{verdict}\n")),
            (false, Some(obligations)) => output::print(&script(verdict, &json!(obligations))),
            (true, None) => output::json_line(&verdict.to_value().to_json()),
            (true, Some(obligations)) => {
                let mut both = json!(verdict.to_value());
                both["obligations"] = json!(obligations);
                output::json_line(&both.to_string())
            }
        }
    }
}

/// Reports why, if it does not load. Scripts look for `error:` at the start, so that comes first.
fn load<T>(
    what: &str,
    input: &[Input; 1],
    load: impl FnOnce(&Source) -> Result<T, LoadError>,
) -> Option<T> {
    let [file @ Input { name, content }] = input;
    if let Err(cause) = content {
        report::error(&format!("{name}: cannot read the {what}: {cause}"), None);
        return None;
    }
    let refuse = |error: LoadError| {
        let message = format!("{name}: the {what} is not valid, so nothing was verified");
        report::error(&message, None);
        report::diagnostics(&error.diagnostics, input);
    };
    load(&file.to_source()).map_err(refuse).ok()
}

/// One script, with the verdict as a comment, in which a solver answers once for each obligation.
fn script(verdict: &Verdict, obligations: &serde_json::Value) -> String {
    let comment = |line| format!("; {line}");
    let mut lines: Vec<_> = verdict.to_string().lines().map(comment).collect();
    for (index, obligation) in obligations.as_array().into_iter().flatten().enumerate() {
        let text = |key: &str| obligation[key].as_str().unwrap_or_default();
        let answer = match obligation["proved"] == true {
            true => "proved, so unsat",
            false => "not proved, so sat",
        };
        lines.extend((index > 0).then(|| "(reset)".into()));
        lines.push(String::new());
        let heading = format!("; {} at {}: {answer}", text("path"), text("step"));
        lines.push(escape_controls(&heading));
        lines.extend(text("smtlib").lines().map(escape_controls));
    }
    lines.join("\n") + "\n"
}
