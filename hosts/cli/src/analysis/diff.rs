//! `gatelatch diff`: what a change to a policy newly allows and newly denies.

use std::path::PathBuf;

use clap::builder::styling::AnsiColor;
use gatelatch_core::analysis::{self, Shift, Side};
use gatelatch_core::{escape_controls, limits};
use gatelatch_native::{input::Input, policies::Reading, report};

use crate::{Exit, output};

/// Show what a change to a policy newly allows and newly denies
#[derive(clap::Args)]
#[command(
    after_help = "Exits with 0 if it is proved that nothing is newly allowed, 1 if not, and 2 for bad input."
)]
pub struct Diff {
    /// The rule documents as they were; - is standard input
    old: PathBuf,
    /// The rule documents as they are now
    new: PathBuf,
    #[command(flatten)]
    reading: Reading,
    /// Print the result as one line of JSON
    #[arg(long)]
    json: bool,
}

impl Diff {
    pub fn run(&self) -> Result<Exit, String> {
        let files = [&self.old, &self.new].map(|path| Input::file_or_stdin(path));
        let [old, new] = [&files[..1], &files[1..]].map(|file| self.reading.config(file));
        let diff = analysis::diff(&old, &new).map_err(|error| {
            report::diagnostics(&error.diagnostics, &files);
            "the policies were not loaded, so nothing was compared"
        })?;
        report::diagnostics(&diff.diagnostics, &files);
        match self.json {
            true => output::json(&diff),
            false => output::print(&describe(&diff)),
        }
        .map_err(|error| format!("cannot print the result: {error}"))?;
        Ok(match diff.allowed.is_empty() {
            true => Exit::Allowed,
            false => Exit::Refused,
        })
    }
}

fn describe(diff: &analysis::Diff) -> String {
    let mut text = [
        section("newly allowed", AnsiColor::Red, &diff.allowed),
        section("newly denied", AnsiColor::Yellow, &diff.denied),
        section("between deny and review", AnsiColor::Yellow, &diff.reviewed),
    ]
    .concat();
    text += match (diff.allowed.is_empty(), text.is_empty()) {
        (true, true) => "Both allow, deny and review the same calls.\n",
        (true, false) => "Nothing is newly allowed.\n",
        (false, _) if diff.allowed.changes.is_empty() => "It is unknown whether more is allowed.\n",
        (false, _) => "More is allowed than before.\n",
    };
    text
}

fn section(title: &str, color: AnsiColor, shift: &Shift) -> String {
    let style = color.on_default().bold();
    let sides = |old, new| format!("  was  {}\n  now  {}\n\n", side(old), side(new));
    let mut text = String::new();
    for change in &shift.changes {
        let context = output::printable_json(&change.context.to_json());
        text += &format!("{style}{title}{style:#}: {context}\n");
        text += &sides(&change.old, &change.new);
    }
    for doubt in &shift.unknown {
        text += &format!("{style}unknown{style:#}: a call may be {title}, but none was found\n");
        text += &sides(&doubt.old, &doubt.new);
    }
    if !shift.complete {
        let why = match shift.changes.len().max(shift.unknown.len()) {
            limits::DIFF_CHANGES => "the list is full",
            _ => "a part was not compared, or the search ran out of steps",
        };
        text += &format!("{style}unknown{style:#}: more may be {title}, but {why}\n\n");
    }
    text
}

fn side(side: &Side) -> String {
    let by = match (&side.rule, &side.origin) {
        (Some(rule), Some(at)) => format!("by `{rule}` ({}:{})", at.file, at.line),
        _ if side.error => "by an error, such as a value of the wrong type".into(),
        _ => "by default".into(),
    };
    escape_controls(&format!("{} {by}", side.action))
}
