//! `gatelatch replay`: recorded contexts against a policy.

mod lines;
mod words;

use std::io::{self, Read};
use std::{fs::File, path::PathBuf};

use gatelatch_core::analysis::{self, ReplayFinding, ReplaySummary};
use gatelatch_native::{input::Input, policies::Reading, report};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use self::lines::Lines;
use crate::{Exit, output};

/// Run recorded calls against a policy, and show the decisions that change
#[derive(clap::Args)]
#[command(
    override_usage = "gatelatch replay [OPTIONS] --policy <FILE>... [--baseline <FILE>...] <LOG>",
    after_help = "Exits with 1 if a decision changed, else 2 for bad input or a line that could not be compared, else 0."
)]
pub struct Replay {
    /// Rule documents, tool policies or chains, in load order; may be repeated
    #[arg(long = "policy", value_name = "FILE", required = true, num_args = 1..)]
    policies: Vec<PathBuf>,
    /// Compare with these policies, in place of the recorded decisions
    #[arg(long, value_name = "FILE", num_args = 1..)]
    baseline: Vec<PathBuf>,
    /// JSON Lines of contexts, or an audit log that kept them; - is standard input
    log: Option<PathBuf>,
    #[command(flatten)]
    reading: Reading,
    /// Leave out each change, and print only bad lines and the summary
    #[arg(long)]
    summary: bool,
    /// Print each finding as a line of JSON, and then the summary
    #[arg(long)]
    json: bool,
}

#[derive(serde::Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
enum LastLine<'a> {
    Summary(&'a ReplaySummary),
}

impl Replay {
    pub fn run(&self) -> Result<Exit, String> {
        let (policies, baseline, log) = self.paths()?;
        let paths = policies.iter().chain(baseline);
        let files: Vec<_> = paths.map(|path| Input::file(path)).collect();
        let (new, old) = files.split_at(policies.len());
        let old = (!old.is_empty()).then(|| self.reading.config(old));
        let loaded = analysis::Replay::new(&self.reading.config(new), old.as_ref());
        let mut replay = loaded.map_err(|error| {
            report::diagnostics(&error.diagnostics, &files);
            "the policies were not loaded, so nothing was replayed"
        })?;
        report::diagnostics(&replay.summary().diagnostics, &files);
        self.stream(log, &mut replay)?;
        let summary = replay.summary();
        match self.json {
            true => output::json(&LastLine::Summary(&summary)),
            false => output::print(&words::summary(&summary)),
        }
        .map_err(unprintable)?;
        Ok(match (summary.changed, summary.complete) {
            (1.., _) => Exit::Refused,
            (0, true) => Exit::Allowed,
            (0, false) => Exit::BadInput,
        })
    }

    /// A list of files takes all the arguments after it, so a log that comes last is in one.
    fn paths(&self) -> Result<(&[PathBuf], &[PathBuf], &PathBuf), String> {
        let mut options = std::env::args_os()
            .rev()
            .filter_map(|it| it.into_string().ok());
        let last = options.find(|it| it.starts_with("--policy") || it.starts_with("--baseline"));
        let baseline_is_last = last.is_some_and(|it| it.starts_with("--baseline"));
        match (&self.log, &self.policies[..], &self.baseline[..]) {
            (Some(log), new, old) => Ok((new, old, log)),
            (None, new, [old @ .., log]) if baseline_is_last && !old.is_empty() => {
                Ok((new, old, log))
            }
            (None, [new @ .., log], old) if !baseline_is_last && !new.is_empty() => {
                Ok((new, old, log))
            }
            _ => Err("name the log last, as in `replay --policy policy.yaml calls.jsonl`".into()),
        }
    }

    fn stream(&self, log: &PathBuf, replay: &mut analysis::Replay) -> Result<(), String> {
        let name = match log == "-" {
            true => "standard input".into(),
            false => log.to_string_lossy(),
        };
        let unreadable = |error| format!("{name}: cannot read the log: {error}");
        let (reader, size): (Box<dyn Read>, _) = if log == "-" {
            (Box::new(io::stdin()), None)
        } else {
            let file = File::open(log).map_err(unreadable)?;
            let metadata = file.metadata().ok().filter(|it| it.is_file());
            (Box::new(file), metadata.map(|it| it.len()))
        };
        let bar = progress_bar(size);
        let mut lines = Lines::new(bar.wrap_read(reader)).map_err(unreadable)?;
        while let Some(line) = lines.read().map_err(unreadable)? {
            match replay.line(line) {
                Some(ReplayFinding::Changed(_)) if self.summary => {}
                Some(found) => (bar.suspend(|| self.show(&name, &found))).map_err(unprintable)?,
                None => {}
            }
        }
        Ok(())
    }

    fn show(&self, log: &str, finding: &ReplayFinding) -> io::Result<()> {
        match finding {
            _ if self.json => output::json(finding),
            ReplayFinding::Changed(change) => output::print(&words::change(log, change)),
            ReplayFinding::Bad { line, message, .. } => {
                report::error(&format!("{log}:{line}: {message}"), None);
                Ok(())
            }
        }
    }
}

/// It draws on standard error, and only if that is a terminal.
fn progress_bar(size: Option<u64>) -> ProgressBar {
    let (bar, template) = match size {
        Some(size) => (ProgressBar::new(size), "{wide_bar} {percent}%, {eta} left"),
        None => (ProgressBar::no_length(), "{spinner} {bytes} read"),
    };
    let style = ProgressStyle::with_template(template);
    bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_finish(ProgressFinish::AndClear)
}

fn unprintable(error: io::Error) -> String {
    format!("cannot print the result: {error}")
}
