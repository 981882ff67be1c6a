//! `gatelatch test`: runs the cases that are kept beside policies.

use std::path::{Path, PathBuf};
use std::{env, fs};

use clap::builder::styling::AnsiColor;
use gatelatch_core::analysis::{self, Coverage, TestReport};
use gatelatch_core::{LoadError, escape_controls};
use gatelatch_native::{input::Input, policies::Reading, report};

use super::explain::{Tree, paint, shortened};
use crate::{Exit, output};

const ENDINGS: [&str; 3] = ["yaml", "yml", "json"];
/// Folders of other people's files, besides the hidden ones.
const SKIPPED: [&str; 2] = ["node_modules", "target"];
/// How many lines are shown of a failure's trace, and of the rules that never decided.
const SHOWN: usize = 20;

/// Run the test cases of policies
#[derive(clap::Args)]
#[command(after_help = "The cases of NAME.yaml are in NAME.test.yaml.\n\
    Exits with 0 if all pass, 1 if one fails or coverage is too low, and 2 for bad input.")]
pub struct Test {
    /// Test files, or folders to search for them [default: --root, else beside each --policy, else .]
    #[arg(value_name = "FILE|DIR")]
    paths: Vec<PathBuf>,
    /// Test these policies, in place of those that the test files belong to; may be repeated
    #[arg(long = "policy", value_name = "FILE", num_args = 1..)]
    policies: Vec<PathBuf>,
    /// Fail if a smaller share of the rules decides a case
    #[arg(long, value_name = "PERCENT", value_parser = percent)]
    min_coverage: Option<f64>,
    /// Also write the results to this file, as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    tree: Tree,
    /// Print the results as one line of JSON
    #[arg(long)]
    json: bool,
}

fn percent(text: &str) -> Result<f64, &'static str> {
    let number = text.trim_end_matches('%').parse().ok();
    let number = number.filter(|it| (0.0..=100.0).contains(it));
    number.ok_or("give a number from 0 to 100")
}

impl Test {
    pub fn run(&self) -> Result<Exit, String> {
        // `--policy` takes all the names that follow it, test files too.
        let (more, policies): (Vec<_>, Vec<_>) =
            (self.policies.iter().cloned()).partition(|it| stem_of_tests(it).is_some());
        let (mut results, mut inputs, mut broken) = (TestReport::default(), Vec::new(), 0);
        let mut paths = [&*self.paths, &more].concat();
        if paths.is_empty() {
            paths.extend(self.tree.root.clone());
        }
        for path in test_files(&paths, &policies)? {
            let first = inputs.len();
            match self.run_file(&path, &policies, &mut inputs)? {
                Ok(report) => results.merge(report),
                Err(error) => {
                    report::diagnostics(&error.diagnostics, &inputs[first..]);
                    broken += 1;
                }
            }
        }
        if broken > 0 {
            return Err("not every file was loaded, so there are no results".into());
        }
        report::diagnostics(&results.diagnostics, &inputs);
        if self.min_coverage.is_some() && results.coverage.percent.is_none() {
            return Err(
                "--min-coverage counts the rules of rule documents, and there are none".into(),
            );
        }
        if let Some(path) = &self.junit {
            fs::write(path, results.to_junit())
                .map_err(|error| format!("{}: cannot write the file: {error}", path.display()))?;
        }
        match self.json {
            true => output::json(&results),
            false => output::print(&describe(&results)),
        }
        .map_err(|error| format!("cannot print the results: {error}"))?;
        let is_short = |least: &f64| results.coverage.percent.is_some_and(|it| it < *least);
        let missed = self.min_coverage.filter(is_short);
        if let Some(least) = missed {
            report::error(&format!("rule coverage is below {least}%"), None);
        }
        Ok(match results.failed == 0 && missed.is_none() {
            true => Exit::Allowed,
            false => Exit::Refused,
        })
    }

    /// Adds the files that it reads to `inputs`, for showing diagnostics.
    fn run_file(
        &self,
        path: &Path,
        given: &[PathBuf],
        inputs: &mut Vec<Input>,
    ) -> Result<Result<TestReport, LoadError>, String> {
        let input = Input::file(path);
        let tests = input.to_source();
        inputs.push(input);
        let policies = match analysis::tested_policies(&tests) {
            Err(error) => return Ok(Err(error)),
            Ok(_) if !given.is_empty() => given.to_vec(),
            Ok(listed) if listed.is_empty() && self.tree.root.is_none() => {
                vec![policy_beside(path)?]
            }
            Ok(listed) => listed.iter().map(|it| path.with_file_name(it)).collect(),
        };
        let first = inputs.len();
        inputs.extend(policies.iter().map(|it| Input::file(&plain(it))));
        let mut config = self.reading.config(&inputs[first..]);
        inputs.extend(self.tree.add_to(&mut config)?);
        Ok(analysis::run_tests(&config, &[tests]))
    }
}

/// `NAME`, for `NAME.test.yaml`.
fn stem_of_tests(path: &Path) -> Option<&str> {
    let (name, ending) = path.file_name()?.to_str()?.rsplit_once('.')?;
    name.strip_suffix(".test")
        .filter(|_| ENDINGS.contains(&ending))
}

fn existing(beside: &Path, stem: &str) -> Vec<PathBuf> {
    let paths = ENDINGS.map(|ending| beside.with_file_name(format!("{stem}.{ending}")));
    paths.into_iter().filter(|path| path.exists()).collect()
}

fn tests_beside(policy: &Path) -> Vec<PathBuf> {
    let stem = policy.file_stem().unwrap_or_default().to_string_lossy();
    existing(policy, &format!("{stem}.test"))
}

fn policy_beside(tests: &Path) -> Result<PathBuf, String> {
    let found = stem_of_tests(tests).map(|stem| existing(tests, stem));
    let what = match found.as_deref().unwrap_or_default() {
        [policy] => return Ok(policy.clone()),
        [] => "no policy beside it has its name",
        _ => "several policies beside it have its name",
    };
    let tests = tests.display();
    Err(format!(
        "{tests}: {what}; list `policies` in it, or use --policy"
    ))
}

/// One name for each file, so that a policy that several test files share is counted once.
fn plain(path: &Path) -> PathBuf {
    let folder = path.parent().filter(|it| *it != "").unwrap_or(".".as_ref());
    let here = env::current_dir().and_then(fs::canonicalize);
    let (Ok(folder), Ok(here), Some(name)) = (folder.canonicalize(), here, path.file_name()) else {
        return path.into();
    };
    folder.strip_prefix(here).unwrap_or(&folder).join(name)
}

/// Finding none is an error, or a moved file would pass in CI for ever.
fn test_files(paths: &[PathBuf], policies: &[PathBuf]) -> Result<Vec<PathBuf>, String> {
    let mut files = Vec::new();
    if let ([], [first, ..]) = (paths, policies) {
        files.extend(policies.iter().flat_map(|it| tests_beside(it)));
        if files.is_empty() {
            let wanted = first.with_extension("test.yaml");
            return Err(format!("there is no test file {}", wanted.display()));
        }
    }
    let here = (paths.is_empty() && policies.is_empty()).then(|| PathBuf::from("."));
    for path in paths.iter().chain(&here) {
        let before = files.len();
        match path.is_dir() {
            true => search(path, &mut files)?,
            false => files.push(path.clone()),
        }
        if files.len() == before {
            return Err(format!(
                "{}: no file in it is named NAME.test.yaml",
                path.display()
            ));
        }
    }
    let mut files: Vec<_> = files.iter().map(|it| plain(it)).collect();
    files.sort();
    files.dedup();
    Ok(files)
}

/// Links to folders are not followed, since they can loop.
fn search(folder: &Path, files: &mut Vec<PathBuf>) -> Result<(), String> {
    let unreadable = |error| format!("{}: cannot read the folder: {error}", folder.display());
    for entry in fs::read_dir(folder).map_err(unreadable)? {
        let entry = entry.map_err(unreadable)?;
        let (name, path) = (entry.file_name(), entry.path());
        let name = name.to_string_lossy();
        if name.starts_with('.') || SKIPPED.contains(&&*name) {
            continue;
        } else if entry.file_type().map_err(unreadable)?.is_dir() {
            search(&path, files)?;
        } else if stem_of_tests(&path).is_some() {
            files.push(path);
        }
    }
    Ok(())
}

fn describe(results: &TestReport) -> String {
    let mut text = String::new();
    for case in results.cases.iter().filter(|it| !it.passed) {
        let title = format!("{} ({}:{})", case.name, case.origin.file, case.origin.line);
        let (failed, title) = (paint(AnsiColor::Red, "failed"), escape_controls(&title));
        text += &format!("{failed}: {title}\n");
        text.extend(case.faults.iter().map(|it| format!("  {it}\n")));
        text.extend(
            shortened(&case.why, SHOWN)
                .iter()
                .map(|it| format!("    {it}\n")),
        );
        text += "\n";
    }
    text += &coverage(&results.coverage);
    let color = match results.failed {
        0 => AnsiColor::Green,
        _ => AnsiColor::Red,
    };
    let counts = format!("{} passed, {} failed", results.passed, results.failed);
    text + &paint(color, &counts) + "\n"
}

fn coverage(coverage: &Coverage) -> String {
    let Some(percent) = coverage.percent else {
        return String::new();
    };
    let unused = coverage.rules.iter().filter(|it| it.hits == 0);
    let unused = unused.map(|it| format!("{} ({}:{})", it.name, it.origin.file, it.origin.line));
    let unused = shortened(&unused.collect::<Vec<_>>(), SHOWN);
    let (covered, all, percent) = (coverage.covered, coverage.rules.len(), percent.floor());
    let mut text = format!("{covered} of {all} rules decided a case ({percent}%)");
    text += if unused.is_empty() {
        "\n"
    } else {
        "; these did not:\n"
    };
    text.extend(unused.iter().map(|it| format!("  {it}\n")));
    text
}
