//! `gatelatch audit query`: prints some entries of a log.

use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use gatelatch_core::{Map, Value, gate::Outcome};
use gatelatch_native::report;

use crate::{
    Exit,
    log_lines::{Line, LogLines},
    output,
};

const OUTCOMES: [Outcome; 5] = [
    Outcome::Admit,
    Outcome::Transform,
    Outcome::Prefer,
    Outcome::Review,
    Outcome::Deny,
];

/// A file that is no log would otherwise get a message for every line.
const REPORTED_LINES: u64 = 10;

/// Print the entries of a log that match, without checking its chain
#[derive(clap::Args)]
#[command(
    after_help = "Exits with 0 if every line was read, 1 if some are no entries, and 2 for bad input."
)]
pub struct Query {
    /// An audit log, with one entry on each line
    file: PathBuf,
    /// Only the entries with this agent_id
    #[arg(long, value_name = "ID")]
    agent: Option<String>,
    /// Only the entries with this outcome
    #[arg(long, value_parser = PossibleValuesParser::new(OUTCOMES.map(Outcome::as_str)))]
    outcome: Option<String>,
}

impl Query {
    pub fn run(&self) -> Result<Exit, String> {
        let mut lines = LogLines::open(&self.file)?;
        let mut skipped = 0;
        while let Some(line) = lines.read()? {
            match entry(&line) {
                Some((text, entry)) if self.matches(&entry) => output::json_line(text)
                    .map_err(|error| format!("cannot print the entries: {error}"))?,
                None if !line.content().is_empty() => {
                    skipped += 1;
                    if skipped <= REPORTED_LINES {
                        self.report_skipped(&line);
                    }
                }
                _ => {}
            }
        }
        if skipped == 0 {
            return Ok(Exit::Allowed);
        }
        let help = "`gatelatch audit verify` tells what happened to the log";
        report::error(&format!("lines left out: {skipped}"), Some(help));
        Ok(Exit::Refused)
    }

    fn matches(&self, entry: &Map) -> bool {
        let has = |key, wanted: &Option<String>| {
            wanted.is_none() || entry.get(key).and_then(Value::as_text) == wanted.as_deref()
        };
        has("agent_id", &self.agent) && has("outcome", &self.outcome)
    }

    fn report_skipped(&self, line: &Line<'_>) {
        let why = match line.is_torn() {
            true => "the last line is unfinished",
            false => "the line is not a gate's audit entry",
        };
        report::error(
            &format!("{}:{}: {why}", self.file.display(), line.number),
            None,
        );
    }
}

fn entry<'a>(line: &'a Line<'_>) -> Option<(&'a str, Map)> {
    let text = str::from_utf8(line.content()).ok()?;
    match Value::from_json("line", text.as_bytes()) {
        Ok(Value::Map(entry)) if entry.get("outcome").is_some() => Some((text, entry)),
        _ => None,
    }
}
