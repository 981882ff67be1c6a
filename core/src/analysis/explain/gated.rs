//! Takes a call through a gate, and says what each of its policies said.

use super::{ChainStep, ExplainedDecision, Explanation, RuleStatus};
use crate::{
    diagnostic::{LoadError, Report},
    document::{
        self,
        kind::{FileKind, kind_of},
    },
    engine::{Backend, Config, Engine},
    gate::{self, Gate, Outcome, Request, Ruling, Stage, Step, Store},
    prelude::*,
    source::Source,
    text::quote,
    value::Value,
};

const NEEDS_CODE: &str = "a policy needs a model or other code of the application's";

pub(super) struct Gated {
    pub gate: Gate,
    /// How the gate names the sources of the rule files.
    rule_sources: Vec<String>,
}

impl Gated {
    /// Leaves in `config` only what a bare engine loads.
    pub fn load(config: &mut Config) -> Result<Self, LoadError> {
        let gate = load_gate(config.clone())?;
        config.strict = false;
        config.policies.retain(is_rule_file);
        let files = config.policies.iter();
        let mut rule_sources: Vec<_> = files.map(|it| format!("yaml:{}", it.name)).collect();
        rule_sources.extend(config.folders.iter().map(|_| "rules".into()));
        Ok(Self { gate, rule_sources })
    }

    /// Each call is the first that the gate sees.
    pub fn rule(&mut self, call: &Value, unix_ms: i64) -> Ruling {
        match first_step(&mut self.gate, call, unix_ms) {
            Step::Done(ruling) => *ruling,
            _ => Ruling::error_deny(NEEDS_CODE),
        }
    }

    pub fn reached_rules(&self, ruling: &Ruling) -> bool {
        let mut policies = ruling.findings.iter().map(|it| &it.policy);
        let is_known = |name: &str| self.rule_sources.iter().any(|it| it == name);
        policies.any(|it| is_known(&it.source) || is_known(&it.name))
    }
}

fn is_rule_file(source: &Source) -> bool {
    let mut unheard = Report::new("");
    let nodes = document::read_nodes(source, &mut unheard);
    let mut kinds = (nodes.iter()).map(|node| kind_of(node, FileKind::Rules, &mut unheard));
    let alone = Config {
        policies: vec![source.clone()],
        ..Config::default()
    };
    kinds.all(|kind| matches!(kind, Some((FileKind::Rules, _)))) && Engine::load(&alone).is_ok()
}

fn load_gate(rules: Config) -> Result<Gate, LoadError> {
    Gate::load(&gate::Config {
        rules,
        ..gate::Config::default()
    })
}

fn first_step(gate: &mut Gate, call: &Value, unix_ms: i64) -> Step {
    let request = Request::new(call, Stage::Check, unix_ms, 1);
    gate.decide(&request, &mut Store::default(), &mut || 0.0)
}

/// The context that a gate builds for a call, which is what it shows a backend.
pub(super) fn fill(call: &Value) -> Option<Value> {
    let only_a_backend = Config {
        backends: vec![Backend::new("context", false)],
        ..Config::default()
    };
    let Step::Ask(question) = first_step(&mut load_gate(only_a_backend).ok()?, call, 0) else {
        return None;
    };
    let Value::Map(context) = question.detail.child("context") else {
        return None;
    };
    // In a gate, a dotted key does not stand in for an argument.
    let is_read = |key: &str| !key.starts_with("arguments.") && !key.starts_with("tool_args.");
    let entries = context.iter().filter(|(key, _)| is_read(key));
    Some(Value::map(entries.map(|(key, it)| (key, it.clone()))))
}

/// Puts the gate's decision in place of that of the rule files alone.
pub(super) fn amend(explanation: &mut Explanation, ruling: &Ruling, reached_rules: bool) {
    let decision = ExplainedDecision::from(&ruling.decision);
    let decider = match (&decision.cause, &decision.policy, &decision.rule) {
        (Some(cause), ..) => format!("an error denies the call: {cause}"),
        (_, Some(policy), Some(rule)) => format!("{} of {} decides", quote(rule), quote(policy)),
        (_, Some(policy), None) => format!("{} decides", quote(policy)),
        (_, None, _) => "no policy objects".into(),
    };
    let is_by_rules = reached_rules && decision == explanation.decision;
    for rule in &mut explanation.rules {
        (rule.status, rule.why) = match rule.status {
            RuleStatus::Dropped | RuleStatus::Disabled => continue,
            _ if !reached_rules => (RuleStatus::Unreached, format!("before any rule, {decider}")),
            RuleStatus::Won if !is_by_rules => {
                (RuleStatus::Held, format!("it holds, but {decider}"))
            }
            _ => continue,
        };
    }
    let trace = &mut explanation.trace;
    if !reached_rules {
        trace.clear();
    }
    let rewrites = ruling.findings.iter();
    for it in rewrites.filter(|it| reached_rules && it.outcome == Outcome::Transform) {
        let name = quote(&it.policy.name);
        trace.push(format!(
            "{name} rewrites the call; the rules are shown on it as given"
        ));
    }
    trace.extend((!is_by_rules).then(|| format!("in the gate, {decider}")));
    let step = |it: &gate::Finding| ChainStep {
        policy: it.policy.name.to_string(),
        outcome: it.outcome,
        reason: it.decision.as_ref().map(|it| it.reason.to_string()),
        enforced: !it.is_dry_run,
    };
    explanation.chain = ruling.findings.iter().map(step).collect();
    explanation.decision = decision;
}
