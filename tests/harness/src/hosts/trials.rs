//! The cases of one run, from files and from the generators.

use std::path::PathBuf;

use serde_json::Value;

use super::options::{NATIVE, Options, SERVER};
use crate::case::{Case, malformed, read_cases};
use crate::{judge, random, scripts, suites};

pub struct Trial {
    /// Its row in the table.
    pub row: String,
    pub id: String,
    /// A random case has no `expect`, and so none.
    pub case: Option<Case>,
    /// The question, if it is a script.
    pub script: Option<Value>,
}

#[derive(PartialEq)]
pub enum Outcome {
    Passed,
    Failed(String),
    /// HTTP cannot express it.
    Unsupported,
}

impl Trial {
    pub fn judge(&self, host: &str, reference: &str, answer: &str) -> Outcome {
        let is_unsupported = || {
            answer
                .parse()
                .is_ok_and(|it: Value| it["unsupported"].is_string())
        };
        let verdict = match &self.script {
            Some(_) if host == SERVER && (is_unsupported() || self.expects_events()) => {
                return Outcome::Unsupported;
            }
            Some(script) => self.judge_script(script, host, reference, answer),
            None => self.judge_answer(reference, answer),
        };
        verdict.map_or_else(Outcome::Failed, |()| Outcome::Passed)
    }

    fn expects_events(&self) -> bool {
        let expect = self
            .case
            .as_ref()
            .and_then(|it| it.expect.get().parse().ok());
        expect.is_some_and(|it: Value| it.get("events").is_some())
    }

    fn judge_answer(&self, reference: &str, answer: &str) -> Result<(), String> {
        if let Some(case) = &self.case {
            judge::as_expected(case, answer)?;
            if !["flat", "scoped", "file"].contains(&case.kind.as_str()) {
                return Ok(());
            }
        }
        judge::as_reference(reference, answer)
    }

    fn judge_script(
        &self,
        script: &Value,
        host: &str,
        reference: &str,
        answer: &str,
    ) -> Result<(), String> {
        let story = judge::story(script, answer)?;
        match &self.case {
            Some(case) => judge::as_expected(case, &story.to_string())?,
            None if host == NATIVE => scripts::keeps_invariants(script, &story)?,
            None => {}
        }
        let mut reference = judge::story(script, reference)
            .map_err(|why| format!("the reference failed: {why}"))?;
        // The server has no listener, and saves no review.
        if host == SERVER {
            reference["events"] = story["events"].clone();
            let entries = reference.as_object_mut().into_iter().flatten();
            let reviews = entries.filter_map(|(_, entry)| entry.pointer_mut("/decision/review"));
            reviews.for_each(|review| *review = Value::Null);
        }
        judge::as_reference_story(&reference, &story)
    }
}

/// The trials, scripts first, and the line that a driver gets for each.
pub fn gather(options: &Options) -> Result<(Vec<Trial>, Vec<String>), String> {
    let mut all = Vec::new();
    let is_wanted = |id: &str| options.only.as_ref().is_none_or(|only| only == id);
    let mut add =
        |row: &str, id: String, case, is_script: bool, question: Result<String, String>| {
            let question = question.map_err(|why| format!("{id} in {row}: {why}"))?;
            let script = is_script
                .then(|| question.parse().map_err(malformed))
                .transpose()?;
            let row = row.into();
            all.push((
                Trial {
                    row,
                    id,
                    case,
                    script,
                },
                question,
            ));
            Ok::<_, String>(())
        };
    for (row, file) in files(options) {
        for case in read_cases(&file)?
            .into_iter()
            .filter(|it| is_wanted(&it.id))
        {
            let (id, is_script, question) =
                (case.id.clone(), case.kind == "script", case.question(&file));
            add(&row, id, Some(case), is_script, question)?;
        }
    }
    let seed = options.seed;
    for number in (1..=options.random_scripts).filter(|it| is_wanted(&scripts::random_id(*it))) {
        let question = scripts::random(seed, number).and_then(scripts::question);
        let row = format!("random scripts, seed {seed}");
        add(&row, scripts::random_id(number), None, true, question)?;
    }
    for number in (1..=options.random).filter(|it| is_wanted(&random::id(*it))) {
        let row = format!("random, seed {seed}");
        add(
            &row,
            random::id(number),
            None,
            false,
            Ok(random::case(seed, number)),
        )?;
    }
    if let Some(only) = options.only.as_ref().filter(|_| all.is_empty()) {
        return Err(format!("no case has the id {only:?}"));
    }
    all.sort_by_key(|(trial, _)| trial.script.is_none());
    Ok(all.into_iter().unzip())
}

fn files(options: &Options) -> Vec<(String, PathBuf)> {
    if !options.files.is_empty() {
        let as_given = |file: &PathBuf| (file.display().to_string(), file.clone());
        return options.files.iter().map(as_given).collect();
    }
    let in_folder = |folder: &'static str, files: Vec<PathBuf>| {
        files.into_iter().map(move |file| {
            let name = file.file_name().unwrap_or_default().display();
            (format!("{folder}/{name}"), file)
        })
    };
    let corpus = suites::corpus_files().unwrap_or_default();
    let project = in_folder("cases", suites::project_files());
    let scripts = in_folder("scripts", suites::script_files());
    scripts
        .chain(project)
        .chain(in_folder("corpus", corpus))
        .collect()
}
