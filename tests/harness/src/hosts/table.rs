//! Prints what failed, and a table with a column for each host.

use std::ops::Range;

use gatelatch_core::escape_controls;

use super::Column;
use super::options::{NATIVE, Options};
use super::trials::{Outcome, Trial};

const CASE_CHARACTERS_SHOWN: usize = 4000;

pub fn failures(
    column: &Column,
    trials: &[Trial],
    questions: &[String],
    options: &Options,
) -> Vec<String> {
    let Column { name, run, .. } = column;
    let mut lines = Vec::new();
    let mut show = |at: usize, why: &str| {
        let Trial { row, id, case, .. } = &trials[at];
        let mut question = questions[at].clone();
        if let Some((end, _)) = question.char_indices().nth(CASE_CHARACTERS_SHOWN)
            && options.only.is_none()
        {
            question.replace_range(end.., "… (whole in the rerun)");
        }
        let random = match case {
            None => format!(
                "--seed {} --random {} --random-scripts {} ",
                options.seed, options.random, options.random_scripts
            ),
            Some(_) => String::new(),
        };
        lines.push(format!("FAILED {name}: {id} in {row}: {why}"));
        lines.push(format!("  case:  {question}"));
        lines.push(format!("  rerun: add {random}--only {id}"));
    };
    let outcomes = column.outcomes.iter().enumerate();
    let wrong: Vec<_> = outcomes
        .filter_map(|(at, outcome)| match outcome {
            Outcome::Failed(why) => Some((at, why)),
            _ => None,
        })
        .collect();
    for (at, why) in wrong.iter().take(options.shown) {
        show(*at, why);
    }
    if run.answers.len() < column.asked {
        show(run.answers.len(), "no answer");
    }
    if wrong.len() > options.shown {
        let more = wrong.len() - options.shown;
        lines.push(format!("FAILED {name}: {more} more wrong answers"));
    }
    if let Some(fault) = &run.fault {
        lines.push(format!("FAILED {name}: the driver {fault}"));
    }
    if !column.is_success() {
        lines.extend(run.log.iter().map(|line| format!("  stderr: {line}")));
    }
    lines.iter().map(|line| escape_controls(line)).collect()
}

pub fn table(columns: &[Column], trials: &[Trial]) -> Vec<String> {
    let row = |label: &str, count: &str, cell: &dyn Fn(&Column) -> String| -> Vec<String> {
        let start = [label.into(), count.into()].into_iter();
        let cells = start.chain(columns.iter().map(cell));
        cells.map(|cell| escape_controls(&cell)).collect()
    };
    let mut rows = vec![row("", "cases", &|column| column.name.clone())];
    let mut start = 0;
    for group in trials.chunk_by(|a, b| a.row == b.row) {
        let range = start..start + group.len();
        let cell = |column: &Column| match count(column, range.clone()) {
            _ if range.start >= column.asked => "-".into(),
            (_, 0, 0) if column.name == NATIVE && group[0].case.is_none() => "reference".into(),
            (_, 0, 0) => "ok".into(),
            (passed, 0, apart) => format!("{passed} ok, {apart} n/a"),
            (_, failed, _) => format!("{failed} failed"),
        };
        rows.push(row(&group[0].row, &group.len().to_string(), &cell));
        start = range.end;
    }
    let seconds = |column: &Column| format!("{:.1}", column.run.time.as_secs_f64());
    rows.push(row("seconds", "", &seconds));
    let result = |column: &Column| if column.is_success() { "ok" } else { "FAILED" }.into();
    rows.push(row("total", &trials.len().to_string(), &result));
    align(&rows)
}

/// How many passed, failed and were unsupported. A case with no answer has failed.
fn count(column: &Column, range: Range<usize>) -> (usize, usize, usize) {
    let [passed, apart] = [Outcome::Passed, Outcome::Unsupported].map(|outcome| {
        let has_it = |at: &usize| column.outcomes.get(*at) == Some(&outcome);
        range.clone().filter(has_it).count()
    });
    (passed, range.len() - passed - apart, apart)
}

fn align(rows: &[Vec<String>]) -> Vec<String> {
    let width = |at: usize| rows.iter().map(|row| row[at].chars().count()).max();
    let pad = |(at, cell): (usize, &String)| match (at, width(at).unwrap_or(0)) {
        (0, width) => format!("{cell:<width$}"),
        (_, width) => format!("  {cell:>width$}"),
    };
    let line = |row: &Vec<String>| row.iter().enumerate().map(pad).collect();
    rows.iter().map(line).collect()
}
