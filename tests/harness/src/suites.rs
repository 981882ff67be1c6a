//! The suites that every Rust subject runs as tests. Each panics when it fails.

use std::io::{Write, stderr};
use std::path::{Path, PathBuf};
use std::{env, fs};

use crate::{GateSubject, PlanAnswer, PlanSubject, Setup, Subject, run};

/// The root of the repository.
pub fn repository() -> &'static Path {
    let harness = Path::new(env!("CARGO_MANIFEST_DIR"));
    harness
        .ancestors()
        .nth(2)
        .expect("the harness is in tests/harness")
}

/// Runs `tests/cases/*.json`.
pub fn project_cases(subject: &(impl Subject + GateSubject + PlanSubject)) {
    assert_passes(subject, &project_files());
}

/// Runs the cases of the outside corpus, when it is present.
pub fn corpus_cases(subject: &(impl Subject + GateSubject + PlanSubject)) {
    if let Some(files) = corpus_files() {
        assert_passes(subject, &files);
    }
}

pub(crate) fn project_files() -> Vec<PathBuf> {
    files_in(&repository().join("tests/cases"), "json")
}

pub(crate) fn script_files() -> Vec<PathBuf> {
    files_in(&repository().join("tests/cases/scripts"), "json")
}

pub(crate) fn corpus_files() -> Option<Vec<PathBuf>> {
    let folder = corpus("cases")?.join("cases");
    let names = ["spec", "real", "random", "edges", "plans"];
    Some(names.map(|name| folder.join(format!("{name}.json"))).into())
}

/// Loads each of the real policy files of the outside corpus, when it is present.
pub fn corpus_policies(subject: &impl Subject) {
    let Some(corpus) = corpus("policies") else {
        return;
    };
    let files = files_in(&corpus.join("policies/rules"), "yaml");
    let refusal = |file: &PathBuf| {
        let policies = vec![fs::read_to_string(file).expect("a readable policy")];
        let error = subject
            .load(&Setup {
                policies,
                ..Setup::default()
            })
            .err()?;
        Some(format!("{}: {error}", file.display()))
    };
    let refusals: Vec<_> = files.iter().filter_map(refusal).collect();
    assert!(refusals.is_empty(), "{}", refusals.join("\n"));
    announce(&format!("{} policy files loaded", files.len()));
}

/// Loads each of the real chain files of the outside corpus, when it is present.
pub fn corpus_chains(subject: &impl GateSubject) {
    /// It lists an application's rooms, and no policy.
    const NO_POLICY_FILE: &str = "classroom-scopes.yaml";
    let Some(corpus) = corpus("chains") else {
        return;
    };
    let files = files_in(&corpus.join("policies/chain"), "yaml");
    for file in &files {
        let policy = fs::read_to_string(file).expect("a readable policy");
        let refusal = subject.load_gate(&[policy]).err();
        assert_eq!(
            refusal.is_some(),
            file.ends_with(NO_POLICY_FILE),
            "{file:?}: {refusal:?}"
        );
    }
    announce(&format!("{} chain files tried", files.len()));
}

/// Verifies each of the real plans of the outside corpus, when it is present, and compares the
/// verdict with the one in the table of its `SOURCES.md`.
pub fn corpus_plans(subject: &impl PlanSubject) {
    let Some(corpus) = corpus("plans") else {
        return;
    };
    let read = |name: &str| {
        let file = corpus.join("policies").join(name);
        fs::read_to_string(&file).unwrap_or_else(|error| panic!("{file:?}: {error}"))
    };
    let sources = read("SOURCES.md");
    let (_, verdicts) = sources
        .split_once("## Verdicts")
        .expect("a table of verdicts");
    let files = files_in(&corpus.join("policies/plans"), "json");
    let names = files.iter().filter_map(|file| file.file_name()?.to_str());
    let plans: Vec<_> = names.filter(|name| name.ends_with(".plan.json")).collect();
    assert!(!plans.is_empty(), "the corpus has no plans");
    for name in &plans {
        let after = |start: String, end| {
            let found = verdicts
                .split_once(&start)
                .and_then(|(_, rest)| rest.split_once(end));
            found
                .unwrap_or_else(|| panic!("SOURCES.md lacks {start:?}"))
                .0
        };
        let family = name.split('-').next().unwrap_or(name);
        let policy = read(after(format!("`{family}-*` use `"), "`"));
        let answer = subject.verify(&policy, &read(&format!("plans/{name}")));
        let expected = after(format!("| `plans/{name}` | "), " |");
        assert_eq!(as_table_cell(answer), expected, "{name}");
    }
    announce(&format!("{} plans got their verdicts", plans.len()));
}

fn as_table_cell(answer: Result<PlanAnswer, String>) -> String {
    let Ok(PlanAnswer::Verdict(verdict)) = answer else {
        return format!("{answer:?}");
    };
    let violations = verdict["violations"].as_array().into_iter().flatten();
    let found = violations.map(|it| format!("{} at {}", it["category"], it["path"]));
    let ok = (verdict["ok"] == true).then(|| "ok".into());
    let parts: Vec<_> = found.chain(ok).collect();
    parts.join(", ").replace('"', "`")
}

fn assert_passes(subject: &(impl Subject + GateSubject + PlanSubject), files: &[PathBuf]) {
    let report = run(subject, files).unwrap_or_else(|error| panic!("{error}"));
    assert!(report.is_success(), "\n{report}");
    announce(&report.to_string());
}

/// A corpus that `GATELATCH_CORPUS` names must exist; the default one may be absent, but not in CI.
fn corpus(part: &str) -> Option<PathBuf> {
    let named = env::var_os("GATELATCH_CORPUS").map(|path| repository().join(path));
    let beside = repository().with_file_name("shared");
    let found = named.or_else(|| beside.is_dir().then_some(beside));
    if found.is_none() {
        let absent = format!("the outside corpus is absent, with its {part}: set GATELATCH_CORPUS");
        assert!(env::var("CI").as_deref() != Ok("true"), "{absent}");
        announce(&format!("skipped: {absent}"));
    }
    found
}

fn files_in(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap_or_else(|error| panic!("{folder:?}: {error}"));
    let mut files: Vec<_> = entries
        .map(|entry| entry.expect("a listable folder").path())
        .collect();
    files.retain(|file| file.extension().is_some_and(|found| found == extension));
    files.sort();
    assert!(!files.is_empty(), "{folder:?} has no .{extension} files");
    files
}

/// Unlike `eprintln!`, this shows even when the test passes.
fn announce(text: &str) {
    let _ = writeln!(stderr(), "\n{text}");
}
