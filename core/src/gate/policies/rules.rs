//! Rule documents in a chain: one engine, and then the limits that the documents state.

use alloc::sync::Arc;

use super::{rate, tools::Tools};
use crate::{
    decision::Decision,
    engine::{Engine, RealPath, Subset, fact::Fact},
    gate::{
        model::{ByKind, Identity, Outcome, Stage, Topic},
        policy::{
            Judged, Policy, Stop, Traits, Verdict,
            declare::{Takes, policy_type},
            scene::{Filled, Scene},
        },
        state::agent::AgentFields,
    },
    prelude::*,
    value::{Value, text_or_null},
    wire::{Progress, Read},
};

// An engine answers for all its documents, so one that denies nothing gets no credit for another.
policy_type! {
    TYPE = "rules", Takes::RuleDocument;
    gives |it| {
        Refusals: it.rules_deny || (it.has_items("tool_allowlist") && it.denies_unnamed_tools()),
        Allowlist: (it.rules_deny || it.has_items("tool_allowlist")) && it.denies_unnamed_tools(),
        NoCodeTools: (it.rules_deny || it.has_items("tool_allowlist")) && it.denies_code_tools(),
        Approval: it.rules_review && it.around.has_approver,
    }
}

pub(crate) struct Rules {
    engine: Engine,
    /// Each document's own name, and what the gate calls it.
    documents: Vec<(Arc<str>, Arc<Identity>)>,
    limits: Vec<Tools>,
    backends: Vec<String>,
    /// By field, what the gate fills it with.
    filled: Vec<ByKind<Option<Filled>>>,
    reads_into_arguments: bool,
    /// The rules that run after a call, and by field whether they read it.
    after: Option<(Subset, Vec<bool>)>,
}

/// Where a rule on a part of the arguments looks, when those are a function's parameters.
#[derive(Clone, Copy)]
struct Reading<'a> {
    /// It is looked in for what the arguments lack.
    first_parameter: Option<&'a Value>,
    /// Whether it is looked in instead.
    prefers_it: bool,
}

fn first_parameter<'a>(scene: &Scene<'a>) -> Option<Cow<'a, Value>> {
    let first = match &scene.call.input {
        _ if !scene.request.is_positional => return None,
        Cow::Borrowed(input) => Cow::Borrowed(input.child("args").child("0")),
        Cow::Owned(input) => Cow::Owned(input.child("args").child("0").clone()),
    };
    Some(match &*first {
        Value::Text(json) if json.trim_start().starts_with('{') => {
            Value::from_json("arguments", json.as_bytes()).map_or(first, Cow::Owned)
        }
        _ => first,
    })
}

impl Rules {
    pub fn new(
        mut engine: Engine,
        documents: Vec<(Arc<str>, Arc<Identity>)>,
        limits: Vec<Tools>,
        backends: Vec<String>,
    ) -> Self {
        let filled = |read: &Read| ByKind {
            tool_calls: Filled::along(&read.keys, true),
            messages: Filled::along(&read.keys, false),
        };
        let is_after = |read: &Read| {
            matches!(
                &*read.keys[0],
                "output" | "tool_response" | "response" | "phase"
            )
        };
        let is_into_arguments =
            |read: &Read| read.keys.len() > 1 && filled(read).tool_calls == Some(Filled::Input);
        Self {
            reads_into_arguments: engine.reads().iter().any(is_into_arguments),
            filled: engine.reads().iter().map(filled).collect(),
            after: engine.rules_reading(is_after),
            engine,
            documents,
            limits,
            backends,
        }
    }

    fn run(
        &mut self,
        scene: &Scene<'_>,
        reading: Reading<'_>,
        real_path: RealPath<'_>,
    ) -> Progress {
        let after = self.after.as_ref().filter(|_| !scene.stage().is_before());
        let is_tool = scene.call.tool.is_some();
        let wanted = |field: usize| after.is_none_or(|(_, is_read)| is_read[field]);
        // Text forms are made only for the fields that rules read.
        let root = |(field, filled): (usize, &ByKind<Option<Filled>>)| {
            scene.filled(filled.of(is_tool).filter(|_| wanted(field))?)
        };
        let roots: Vec<_> = self.filled.iter().enumerate().map(root).collect();
        let fact = |(field, (read, root)): (usize, (&Read, _))| -> Fact<'_> {
            let root: &Option<Cow<'_, Value>> = root;
            let start = match root {
                _ if !wanted(field) => return Fact::MISSING,
                Some(root) => root,
                None => scene.call.field(&read.keys[0]),
            };
            let depth = self.filled[field].of(is_tool).map_or(1, Filled::depth);
            let mut value = descend(start, &read.keys[depth..]);
            if let Some(first) = reading.first_parameter
                && self.filled[field].tool_calls == Some(Filled::Input)
                && (reading.prefers_it || matches!(value, Value::Null))
                && !(reading.prefers_it && read.keys.len() == 1)
            {
                value = descend(first, &read.keys[1..]);
            }
            match (value, &read.fallback) {
                // A dotted key must not stand in for a part of what the gate fills.
                (Value::Null, Some(_)) if root.is_some() => Fact::MISSING,
                (Value::Null, Some(key)) => scene.call.field(key).into(),
                (value, _) => value.into(),
            }
        };
        let mut facts: Vec<_> = self
            .engine
            .reads()
            .iter()
            .zip(&roots)
            .enumerate()
            .map(fact)
            .collect();
        self.engine
            .run_only(after.map(|(subset, _)| subset), &mut facts, real_path)
    }

    /// A rule on a tool's object must not lapse because the tool has a second parameter, or takes
    /// the object as JSON text.
    fn decide(&mut self, scene: &mut Scene<'_>) -> Judged {
        let first = self.reads_into_arguments.then(|| first_parameter(scene));
        let first = first.flatten();
        let mut reading = Reading {
            first_parameter: first.as_deref(),
            prefers_it: false,
        };
        let verdict = self.decide_as(scene, reading)?;
        let is_ambiguous = (first.as_ref()).is_some_and(|it| *it.child("args") != Value::Null);
        if !is_ambiguous || verdict.outcome == Outcome::Deny {
            return Ok(verdict);
        }
        // `arguments.args` can mean the parameters or the object's own key, so both must pass.
        reading.prefers_it = true;
        scene.notes.clear();
        let other = self.decide_as(scene, reading)?;
        let is_by_rule =
            (other.decision.as_ref()).is_some_and(|it| it.matched_rule.is_some() || it.error);
        Ok(match other.outcome {
            Outcome::Deny | Outcome::Review if is_by_rule => other,
            _ => verdict,
        })
    }

    fn decide_as(&mut self, scene: &mut Scene<'_>, reading: Reading<'_>) -> Judged {
        let mut progress = self.run(scene, reading, None);
        let mut answers = Vec::new();
        let verdict = loop {
            progress = match progress {
                Progress::Decided(id) => {
                    let decision = self
                        .engine
                        .decision(id)
                        .ok_or("the engine gave no decision")?;
                    break Verdict {
                        prebuilt: Some(id),
                        ..Verdict::of(decision.clone())
                    };
                }
                Progress::Failed(cause) => {
                    break Verdict::of(Decision::error_deny(scene.masked(&cause)));
                }
                Progress::ResolvePath(path) => {
                    let detail = |_: &Scene<'_>| Ok(Value::map([("path", path.as_str().into())]));
                    let real = as_text(scene.ask(Topic::Path, &path, detail)?);
                    self.run(scene, reading, Some(real))
                }
                Progress::AskBackend(index) => {
                    let answer = ask_backend(index, scene)?;
                    answers.push(Value::map([
                        ("name", self.backends[index].as_str().into()),
                        (
                            "answer",
                            text_or_null(answer.ok().map(|it| scene.masked(it)).as_deref()),
                        ),
                        ("error", answer.is_err().into()),
                    ]));
                    self.engine.backend_progress(index, answer)
                }
            }
        };
        if !answers.is_empty() {
            scene.notes.push(("backends", Value::List(answers)));
        }
        Ok(verdict)
    }

    /// Makes the record name the document that decided.
    fn credit(&self, verdict: &Verdict, scene: &mut Scene<'_>) {
        let name = verdict
            .decision
            .as_ref()
            .and_then(|it| it.policy_name.as_ref());
        if self.documents.len() > 1
            && let Some((_, identity)) = self.documents.iter().find(|(own, _)| Some(own) == name)
        {
            scene.policy = identity.clone();
        }
    }
}

fn descend<'a>(value: &'a Value, keys: &[String]) -> &'a Value {
    keys.iter().fold(value, |value, key| value.child(key))
}

fn ask_backend<'a>(index: usize, scene: &mut Scene<'a>) -> Result<Result<&'a str, &'a str>, Stop> {
    let answer = scene.ask(Topic::Backend, &index.to_string(), |scene| {
        let context = scene.context()?;
        Ok(Value::map([
            ("index", (index as i64).into()),
            (
                "action",
                text_or_null(crate::action_of(&context).as_deref()),
            ),
            ("context", context),
        ]))
    })?;
    Ok(as_text(answer))
}

fn as_text<'a>(answer: Result<&'a Value, &'a str>) -> Result<&'a str, &'a str> {
    answer?.as_text().ok_or("its answer is not text")
}

impl Policy for Rules {
    fn traits(&self) -> Traits {
        let reads = |wanted: &[Filled]| {
            self.filled
                .iter()
                .flat_map(|it| [it.tool_calls, it.messages])
                .flatten()
                .any(|it| wanted.contains(&it))
        };
        let reads_in_tools =
            |wanted: Filled| self.filled.iter().any(|it| it.tool_calls == Some(wanted));
        let inputs = [Filled::Input, Filled::InputText, Filled::InputPreview];
        let own = Traits {
            reads_arguments: self.engine.may_ask() || inputs.into_iter().any(reads_in_tools),
            reads_result: self.after.is_some(),
            rereads_arguments: self.after.is_some(),
            // The store remembers which reviews were used.
            keeps_state: self.engine.may_ask() || self.engine.has_rates(),
            reads_of_agent: AgentFields {
                trust: reads(&[Filled::Trust]),
                ring: reads(&[Filled::Ring]),
            },
            counts: reads(&[Filled::Count]) || !self.backends.is_empty(),
            ..Traits::default()
        };
        self.limits.iter().map(Tools::traits).fold(own, Traits::and)
    }

    fn reads_response(&self) -> bool {
        self.after.is_some()
    }

    fn always_denies(&self, tool: &str) -> bool {
        let known = |field: usize| {
            let is_whole = self.engine.reads()[field].keys.len() == 1;
            match self.filled[field].tool_calls.filter(|_| is_whole)? {
                Filled::ToolName => Some(tool.into()),
                Filled::ToolMessage => Some(format!("call_tool:{tool}")),
                Filled::Phase => Some(Stage::Check.phase().into()),
                _ => None,
            }
        };
        self.limits.iter().any(|it| it.always_denies(tool)) || self.engine.denies_given(&known)
    }

    fn judge(&mut self, scene: &mut Scene<'_>) -> Judged {
        let is_before = scene.stage().is_before();
        let mut verdict = Verdict::ADMIT;
        if is_before || self.after.is_some() {
            verdict = self.decide(scene)?;
        }
        // After a call no default applies, so none is named.
        if !is_before
            && verdict
                .decision
                .as_ref()
                .is_some_and(|it| it.allowed && it.matched_rule.is_none())
        {
            verdict = Verdict::ADMIT;
        }
        for limits in &mut self.limits {
            if verdict.outcome != Outcome::Deny
                && let denial @ Verdict {
                    outcome: Outcome::Deny,
                    ..
                } = limits.judge(scene)?
            {
                verdict = denial;
            }
        }
        if let Some(rate) = verdict.prebuilt.and_then(|id| self.engine.rate_of(id)) {
            verdict = rate::of_rule(rate, verdict, scene)?;
        }
        self.credit(&verdict, scene);
        Ok(verdict)
    }
}
