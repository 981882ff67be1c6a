//! Runs the chosen suites and their steps, each in a process of its own, and reports.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;
use std::{env, thread};

use anyhow::{Context, Result, ensure};

use crate::project::{Project, cache_file};
use crate::schedule::{self, Outcome};
use crate::suites::{self, Entry};

/// The command that runs one entry of the table, and not what it needs.
pub const ONLY: &str = "run-only";

pub fn run(project: &Project, names: &[&str]) -> Result<()> {
    let chosen = suites::choose(names)?;
    let all: Vec<_> = suites::ALL.iter().map(|entry| &entry.task).collect();
    let tasks = schedule::with_needs(&all, &chosen)?;

    // A copy, as the install test builds another xtask over this one.
    let folder = project.sh.create_temp_dir()?;
    let xtask = folder.path().join("xtask");
    fs::copy(env::current_exe()?, &xtask)?;

    let start = Instant::now();
    let target = &project.target;
    let cores = thread::available_parallelism()?.get();
    let outcomes = schedule::run(&tasks, cores, |task| {
        let is_live = chosen == [task.name];
        suites::find(task.name)
            .and_then(|entry| passes(&xtask, target, entry, is_live))
            .unwrap_or_else(|error| {
                eprintln!("error: {}: {error:#}", task.name);
                false
            })
    })?;

    println!();
    let mut failed = Vec::new();
    for (task, outcome) in tasks.iter().zip(outcomes) {
        let result = match outcome {
            Outcome::Passed(time) => format!("ok     {:>5} s", time.as_secs()),
            Outcome::Failed(time) => format!("FAILED {:>5} s", time.as_secs()),
            Outcome::NotRun => "NOT RUN".into(),
        };
        println!("{:<26} {result}", task.name);
        if !matches!(outcome, Outcome::Passed(_)) {
            failed.push(task.name);
        }
    }
    let seconds = start.elapsed().as_secs();
    println!("{:<33} {seconds:>5} s", "In all, side by side");
    ensure!(failed.is_empty(), "did not pass: {}", failed.join(", "));
    Ok(())
}

/// Prints the entry's output in one piece when it ends, unless it `is_live`.
fn passes(xtask: &Path, target: &Path, entry: &Entry, is_live: bool) -> Result<bool> {
    let name = entry.task.name;
    let mut command = Command::new("nice");
    command
        // Tests have time-outs and compilers have none, so tests get the processor first.
        .args(["-n", if entry.is_patient { "10" } else { "0" }])
        .arg(xtask)
        .args([ONLY, name])
        .env("CARGO_TARGET_DIR", target)
        .stdin(Stdio::null());
    if is_live {
        return Ok(command.status().context("running `nice`")?.success());
    }

    let path = cache_file(name, "log");
    println!("==> {name}: started, with its output in {}", path.display());
    let log = File::create(&path)?;
    let start = Instant::now();
    command.stdout(log.try_clone()?).stderr(log);
    let has_passed = command.status().context("running `nice`")?.success();

    let word = if has_passed { "ok" } else { "FAILED" };
    let mut stdout = io::stdout().lock();
    writeln!(stdout, "\n==> {name}")?;
    stdout.write_all(&fs::read(path)?)?;
    writeln!(stdout, "==> {name}: {word} in {:.0?}\n", start.elapsed())?;
    Ok(has_passed)
}
