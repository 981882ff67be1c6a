//! Runs tasks side by side, each as soon as its needs are met and its lane has room.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

/// What a task mostly keeps busy.
#[derive(Clone, Copy, PartialEq)]
pub enum Lane {
    Download,
    /// Cargo lets one process at a time build with a profile, so each of these two takes one task.
    Wasm,
    Cargo,
    Test,
}

impl Lane {
    fn width(self, cores: usize) -> usize {
        match self {
            Self::Download => 2,
            Self::Wasm | Self::Cargo => 1,
            Self::Test => cores.max(1),
        }
    }
}

pub struct Task {
    pub name: &'static str,
    pub lane: Lane,
    /// Tasks that must pass first. They come earlier in the list, so there is no cycle.
    pub needs: &'static [&'static str],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    Passed(Duration),
    Failed(Duration),
    /// Something that it needs did not pass.
    NotRun,
}

/// The chosen tasks and all that they need, in the order of `all`.
pub fn with_needs<'a>(all: &[&'a Task], chosen: &[&str]) -> Result<Vec<&'a Task>> {
    let mut wanted = chosen.to_vec();
    let mut tasks = Vec::new();
    for task in all.iter().rev() {
        if wanted.contains(&task.name) {
            wanted.retain(|name| *name != task.name);
            wanted.extend(task.needs);
            tasks.insert(0, *task);
        }
    }
    ensure!(wanted.is_empty(), "no earlier task is named {wanted:?}");
    Ok(tasks)
}

/// Gives each task's outcome, going on after a failure. Of two that are ready, the earlier starts.
pub fn run(
    tasks: &[&Task],
    cores: usize,
    passes: impl Fn(&Task) -> bool + Sync,
) -> Result<Vec<Outcome>> {
    let mut outcomes: Vec<Option<Outcome>> = vec![None; tasks.len()];
    let mut running: Vec<usize> = Vec::new();
    let (finished, finishes) = mpsc::channel();
    thread::scope(|scope| {
        loop {
            for (index, task) in tasks.iter().enumerate() {
                if outcomes[index].is_some() || running.contains(&index) {
                    continue;
                }
                let outcome_of = |name| outcomes[tasks.iter().position(|it| it.name == name)?];
                let needs: Option<Vec<_>> = task.needs.iter().copied().map(outcome_of).collect();
                let Some(needs) = needs else { continue };
                let beside = running.iter().filter(|&&it| tasks[it].lane == task.lane);
                if !needs.iter().all(|need| matches!(need, Outcome::Passed(_))) {
                    outcomes[index] = Some(Outcome::NotRun);
                } else if beside.count() < task.lane.width(cores) {
                    running.push(index);
                    let (finished, passes) = (finished.clone(), &passes);
                    scope.spawn(move || finished.send((index, timed(|| passes(task)))));
                }
            }
            if running.is_empty() {
                let outcomes = outcomes.iter().copied().collect::<Option<_>>();
                return outcomes.context("a task needs one that is not before it in the list");
            }
            let (index, outcome) = finishes.recv()?;
            running.retain(|&it| it != index);
            outcomes[index] = Some(outcome);
        }
    })
}

fn timed(passes: impl FnOnce() -> bool) -> Outcome {
    let start = Instant::now();
    match catch_unwind(AssertUnwindSafe(passes)) {
        Ok(true) => Outcome::Passed(start.elapsed()),
        _ => Outcome::Failed(start.elapsed()),
    }
}

#[cfg(test)]
mod tests {
    use std::sync::{Condvar, Mutex};

    use super::*;

    const fn task(name: &'static str, lane: Lane, needs: &'static [&'static str]) -> Task {
        Task { name, lane, needs }
    }

    const TASKS: [&Task; 6] = [
        &task("fetch", Lane::Download, &[]),
        &task("build", Lane::Cargo, &["fetch"]),
        &task("lint", Lane::Cargo, &[]),
        &task("one", Lane::Test, &["build"]),
        &task("two", Lane::Test, &["build", "fetch"]),
        &task("three", Lane::Test, &["one"]),
    ];

    fn words(outcomes: Vec<Outcome>) -> String {
        let word = |outcome| match outcome {
            Outcome::Passed(_) => "ok",
            Outcome::Failed(_) => "failed",
            Outcome::NotRun => "-",
        };
        Vec::from_iter(outcomes.into_iter().map(word)).join(" ")
    }

    #[test]
    fn a_choice_brings_its_needs_once_and_nothing_else() -> Result<()> {
        let tasks = with_needs(&TASKS, &["three", "two", "three"])?;
        let names: Vec<_> = tasks.iter().map(|task| task.name).collect();
        assert_eq!(names, ["fetch", "build", "one", "two", "three"]);
        Ok(())
    }

    #[test]
    fn an_unknown_need_or_a_cycle_is_an_error() {
        assert!(with_needs(&TASKS, &["four"]).is_err());
        let cycle = [
            &task("a", Lane::Test, &["b"]),
            &task("b", Lane::Test, &["a"]),
        ];
        assert!(with_needs(&cycle, &["b"]).is_err());
        assert!(run(&cycle, 2, |_| true).is_err());
    }

    #[test]
    fn each_task_runs_once_after_its_needs() -> Result<()> {
        let done = Mutex::new(Vec::new());
        let outcomes = run(&TASKS, 2, |task| {
            let is_ready = task
                .needs
                .iter()
                .all(|it| done.lock().unwrap().contains(it));
            thread::sleep(Duration::from_millis(10));
            done.lock().unwrap().push(task.name);
            is_ready
        })?;
        assert_eq!(words(outcomes), "ok ok ok ok ok ok");
        assert_eq!(done.into_inner()?.len(), TASKS.len());
        Ok(())
    }

    #[test]
    fn a_failure_stops_only_what_needs_it() -> Result<()> {
        let failing = |name| run(&TASKS, 2, |task| task.name != name).map(words);
        assert_eq!(failing("fetch")?, "failed - ok - - -");
        assert_eq!(failing("one")?, "ok ok ok failed ok -");
        let panicking = run(&TASKS, 2, |task| {
            task.name != "lint" || panic!("on purpose")
        })?;
        assert_eq!(words(panicking), "ok ok failed ok ok ok");
        Ok(())
    }

    #[test]
    fn lanes_fill_side_by_side_and_never_overflow() -> Result<()> {
        let tasks = [
            &task("cargo 1", Lane::Cargo, &[]),
            &task("cargo 2", Lane::Cargo, &[]),
            &task("test 1", Lane::Test, &[]),
            &task("test 2", Lane::Test, &[]),
            &task("test 3", Lane::Test, &[]),
        ];
        let (started, changed) = (Mutex::new(Vec::new()), Condvar::new());
        let first = Mutex::new(None);
        run(&tasks, 2, |task| {
            let mut names = started.lock().unwrap();
            names.push(task.name);
            changed.notify_all();
            let patience = Duration::from_secs(30);
            drop(changed.wait_timeout_while(names, patience, |names| names.len() < 3));
            // Time for a task that should wait to start wrongly.
            thread::sleep(Duration::from_millis(50));
            let mut first = first.lock().unwrap();
            first.get_or_insert_with(|| started.lock().unwrap().clone());
            true
        })?;
        let mut first = first.into_inner()?.unwrap_or_default();
        first.sort_unstable();
        assert_eq!(first, ["cargo 1", "test 1", "test 2"]);
        Ok(())
    }
}
