//! The `gatelatch-hosts` command: runs the same cases through every host, and compares.

mod driver;
mod options;
mod table;
mod trials;

use std::io::{self, Write};
use std::{env, process::ExitCode, sync::Arc, thread, time::Instant};

use self::driver::Run;
use self::options::{NATIVE, Options, SERVER};
use self::trials::{Outcome, Trial};
use crate::{Native, drive_with, random::Spread, runner::Runner, scripts};

/// How one host did.
struct Column {
    name: String,
    run: Run,
    /// How many of the trials it was given, from the first.
    asked: usize,
    /// One for each answer.
    outcomes: Vec<Outcome>,
}

impl Column {
    fn is_success(&self) -> bool {
        let has_failed = |it: &Outcome| matches!(it, Outcome::Failed(_));
        self.run.fault.is_none() && !self.outcomes.iter().any(has_failed)
    }
}

/// Exits with 0 if every host passed, 1 if not, and 2 for options or files that cannot be used.
pub fn main() -> ExitCode {
    let args: Vec<String> = env::args().skip(1).collect();
    let result = if args == ["--driver"] {
        drive_with(&Native, scripts::perform)
            .map(|()| true)
            .map_err(|it| it.to_string())
    } else {
        Options::parse(&args).and_then(|options| compare(&options))
    };
    match result {
        Ok(is_success) => ExitCode::from(u8::from(!is_success)),
        Err(message) => {
            let _ = writeln!(io::stderr(), "error: {message}");
            ExitCode::from(2)
        }
    }
}

fn compare(options: &Options) -> Result<bool, String> {
    let (trials, questions) = trials::gather(options)?;
    let questions: Arc<[String]> = questions.into();
    let runs = run_all(options, &trials, &questions);

    let reference = runs[0].answers.clone();
    let names = options.hosts.iter().map(|(name, _)| name.as_str());
    let column = |(name, run): (&str, Run)| Column {
        name: name.into(),
        asked: asked(name, &trials),
        outcomes: (trials.iter().zip(&reference).zip(&run.answers))
            .map(|((trial, reference), answer)| trial.judge(name, reference, answer))
            .collect(),
        run,
    };
    let names = [NATIVE].into_iter().chain(names);
    let columns: Vec<_> = names.zip(runs).map(column).collect();

    let mut lines = Vec::new();
    for column in &columns {
        lines.extend(table::failures(column, &trials, &questions, options));
    }
    lines.push(String::new());
    lines.extend(table::table(&columns, &trials));
    if let Some(first) = trials
        .iter()
        .position(|it| it.case.is_none() && it.script.is_none())
    {
        lines.push(format!("\n{}", Spread::of(&reference[first..])));
    }
    // If the reader has gone, the exit code still tells the result.
    let _ = writeln!(io::stdout(), "{}", lines.join("\n"));
    Ok(columns.iter().all(Column::is_success))
}

/// Scripts come first, and the server gets nothing else.
fn asked(host: &str, trials: &[Trial]) -> usize {
    let is_asked = |trial: &&Trial| host != SERVER || trial.script.is_some();
    trials.iter().take_while(is_asked).count()
}

/// The native run, and then each host's. All run at once.
fn run_all(options: &Options, trials: &[Trial], questions: &Arc<[String]>) -> Vec<Run> {
    thread::scope(|scope| {
        let drivers: Vec<_> = (options.hosts.iter())
            .map(|(name, command)| {
                let count = asked(name, trials);
                scope.spawn(move || driver::run(command, questions, count, options.timeout))
            })
            .collect();
        let (start, mut runner) = (Instant::now(), Runner::new(&Native));
        let native = Run {
            answers: questions
                .iter()
                .map(|it| runner.answer_with(it, scripts::perform))
                .collect(),
            time: start.elapsed(),
            ..Run::default()
        };
        let runs = drivers.into_iter().map(|it| it.join().expect("no panic"));
        [native].into_iter().chain(runs).collect()
    })
}
