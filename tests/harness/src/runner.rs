//! Turns each kind of case into calls on a subject.

use std::io::{self, BufRead, Write};
use std::path::Path;

use serde::Deserialize;
use serde_json::{Value, json, value::RawValue};

use crate::case::{malformed, read_cases};
use crate::compare::{Object, raw};
use crate::report::Report;
use crate::{Candidate, GateSubject, PlanSubject, Setup, Subject, gate_runner, judge, plan_runner};

/// Runs every case of `files`. The error is a file that is not a list of cases.
pub fn run<S: Subject + GateSubject + PlanSubject>(
    subject: &S,
    files: &[impl AsRef<Path>],
) -> Result<Report, String> {
    let mut runner = Runner::new(subject);
    let mut report = Report::default();
    for file in files.iter().map(AsRef::as_ref) {
        for case in read_cases(file)? {
            let outcome = (case.question(file))
                .and_then(|question| judge::as_expected(&case, &runner.answer(&question)));
            report.record(file, &case, outcome);
        }
    }
    Ok(report)
}

/// Is a driver for `subject`: answers each case on standard input, on standard output.
pub fn drive<S: Subject + GateSubject + PlanSubject>(subject: &S) -> io::Result<()> {
    drive_with(subject, |_| Err("this driver performs no scripts".into()))
}

/// Is a driver as [`drive`] is, and has `perform` answer each case of the kind `script`.
pub fn drive_with<S: Subject + GateSubject + PlanSubject>(
    subject: &S,
    mut perform: impl FnMut(&Value) -> Result<Value, String>,
) -> io::Result<()> {
    let mut runner = Runner::new(subject);
    let mut output = io::stdout().lock();
    for question in io::stdin().lock().lines() {
        writeln!(output, "{}", runner.answer_with(&question?, &mut perform))?;
        output.flush()?;
    }
    Ok(())
}

#[derive(Deserialize)]
struct Kind {
    kind: String,
}

/// The inputs of an engine's kinds, beside those of [`Setup`].
#[derive(Deserialize)]
struct Input {
    #[serde(default, deserialize_with = "even_if_null")]
    context: Option<Box<RawValue>>,
    policy: Option<String>,
    path: Option<String>,
    candidates: Option<Vec<Candidate>>,
}

fn even_if_null<'de, D>(input: D) -> Result<Option<Box<RawValue>>, D::Error>
where
    D: serde::Deserializer<'de>,
{
    Deserialize::deserialize(input).map(Some)
}

pub struct Runner<'a, S: Subject> {
    subject: &'a S,
    loaded: Option<(Setup, S::Engine)>,
}

impl<'a, S: Subject + GateSubject + PlanSubject> Runner<'a, S> {
    pub fn new(subject: &'a S) -> Self {
        Self {
            subject,
            loaded: None,
        }
    }

    /// One line of the driver protocol in, and one out.
    pub fn answer(&mut self, question: &str) -> String {
        let answer = self.try_answer(question);
        raw(answer.unwrap_or_else(|why| object(json!({ "failure": why })))).to_string()
    }

    /// The same, where the line may be a script.
    pub fn answer_with(
        &mut self,
        question: &str,
        perform: impl FnOnce(&Value) -> Result<Value, String>,
    ) -> String {
        if !serde_json::from_str(question).is_ok_and(|Kind { kind }| kind == "script") {
            return self.answer(question);
        }
        let script = serde_json::from_str(question).map_err(malformed);
        let answer = script.and_then(|script| perform(&script));
        (answer.unwrap_or_else(|why| json!({ "failure": why }))).to_string()
    }

    fn try_answer(&mut self, question: &str) -> Result<Object, String> {
        let Kind { kind } = serde_json::from_str(question).map_err(malformed)?;
        if kind.starts_with("gov_") {
            return gate_runner::answer(self.subject, &kind, question).map(object);
        }
        if kind == "plan" {
            return plan_runner::answer(self.subject, question).map(object);
        }
        let setup: Setup = serde_json::from_str(question).map_err(malformed)?;
        let input: Input = serde_json::from_str(question).map_err(malformed)?;
        match kind.as_str() {
            "flat" | "scoped" => Ok(self.decide(setup, &need(input.context, "context")?)),
            "load" => self.load(&need(input.policy, "policy")?),
            "merge" => self.merge(setup),
            "discover" => self.discover(setup, &need(input.path, "path")?),
            "conflict" => {
                let strategy = need(setup.strategy, "strategy")?;
                Ok(self.conflict(&strategy, &need(input.candidates, "candidates")?))
            }
            unknown => Err(format!("unknown kind `{unknown}`")),
        }
    }

    fn engine(&mut self, setup: Setup) -> Result<&mut S::Engine, String> {
        let engine = match self.loaded.take() {
            Some((last, engine)) if last == setup => engine,
            _ => self.subject.load(&setup)?,
        };
        Ok(&mut self.loaded.insert((setup, engine)).1)
    }

    fn decide(&mut self, setup: Setup, context: &RawValue) -> Object {
        let subject = self.subject;
        let evaluation = match self.engine(setup) {
            Ok(engine) => subject.evaluate(engine, context.get()),
            Err(message) => return object(json!({ "load_error": message })),
        };
        let mut answer = object(evaluation.decision);
        answer.insert("audit".into(), raw(evaluation.audit));
        answer
    }

    fn load(&self, policy: &str) -> Result<Object, String> {
        let documents = match self.subject.parse(policy) {
            Ok(documents) => documents,
            Err(message) => return Ok(object(json!({ "ok": false, "message": message }))),
        };
        let mut answer = object(json!({ "ok": true }));
        if let Some(first) = documents.into_iter().next() {
            let document = RawValue::from_string(first).map_err(|error| error.to_string())?;
            answer.insert("document".into(), document);
        }
        Ok(answer)
    }

    /// Merging is what nested folders do, so each policy goes one folder below the last.
    fn merge(&mut self, mut setup: Setup) -> Result<Object, String> {
        let policies = std::mem::take(&mut setup.policies);
        let path = format!("{}file", "sub/".repeat(policies.len()));
        let names = (0..).map(|depth| format!("{}governance.yaml", "sub/".repeat(depth)));
        setup.files = Some(names.zip(policies).collect());
        self.subject.inspect(self.engine(setup)?, &path).map(object)
    }

    fn discover(&mut self, setup: Setup, path: &str) -> Result<Object, String> {
        Ok(object(
            match self.subject.inspect(self.engine(setup)?, path) {
                Ok(inspection) => json!({ "chain": inspection["files"] }),
                Err(message) => json!({ "chain": [], "message": message }),
            },
        ))
    }

    fn conflict(&self, strategy: &str, candidates: &[Candidate]) -> Object {
        object(match self.subject.resolve(strategy, candidates) {
            Ok(resolution) => json!({
                "error": false,
                "winner": resolution["winner"]["rule_name"],
                "candidates_evaluated": resolution["candidates_evaluated"],
                "conflict_detected": resolution["conflict_detected"],
                "has_trace": resolution["trace"].get(0).is_some(),
            }),
            Err(message) => json!({ "error": true, "message": message }),
        })
    }
}

pub fn need<T>(input: Option<T>, key: &str) -> Result<T, String> {
    input.ok_or_else(|| format!("malformed case: it has no `{key}`"))
}

fn object(value: Value) -> Object {
    let entries = value.as_object().into_iter().flatten();
    entries
        .map(|(key, value)| (key.clone(), raw(value)))
        .collect()
}
