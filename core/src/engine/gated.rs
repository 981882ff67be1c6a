//! What a gate needs of the engine.

use super::{
    Config, Engine, Read, Subset,
    catalog::DecisionId,
    check::{Check, Test},
    compile::Compiler,
    fact::Fact,
};
use crate::{
    decision::Decision,
    diagnostic::{LoadError, Report},
    document::Rate,
    names::{Action, Strategy},
    prelude::*,
    syntax::Node,
};

impl Compiler {
    pub(super) fn limit_next_decision(&mut self, rate: Option<Rate>, report: &mut Report<'_>) {
        match (rate, &mut self.catalog.rates) {
            (None, _) => {}
            (Some(rate), Some(rates)) => {
                rates.push((self.catalog.decisions.len() as DecisionId, rate))
            }
            (Some(rate), None) => {
                let message = "a rate `limit` needs state, which an engine does not keep";
                let problem = rate.span.problem("unsupported-format", message);
                report.refuse(problem.help("load the file in a gate, which enforces it"));
            }
        }
    }
}

impl Engine {
    /// Loads these documents, each with its file's name, in place of `config.policies`.
    pub(crate) fn of_nodes(config: &Config, nodes: &[(&str, &Node)]) -> Result<Self, LoadError> {
        let mut compiler = Compiler::new(config.ascii_patterns);
        compiler.catalog.rates = Some(Vec::new());
        for &(file, node) in nodes {
            let (nodes, place) = (core::slice::from_ref(node), compiler.flat_place());
            let read = compiler.nodes(file, nodes, place, Report::new(file));
            compiler.is_refused |= read.is_none();
        }
        Self::finish(config, compiler)
    }

    /// The limit of the rule that gives this decision.
    pub(crate) fn rate_of(&self, decision: DecisionId) -> Option<Rate> {
        let rates = self.catalog.rates.as_deref()?;
        let at = rates.binary_search_by_key(&decision, |(id, _)| *id).ok()?;
        Some(rates[at].1)
    }

    pub(crate) fn has_rates(&self) -> bool {
        self.catalog.rates.as_ref().is_some_and(|it| !it.is_empty())
    }

    /// The rules that read a wanted field, if there are any, and by field whether they need it.
    pub(crate) fn rules_reading(
        &mut self,
        is_wanted: fn(&Read) -> bool,
    ) -> Option<(Subset, Vec<bool>)> {
        let reads = &self.fields.reads;
        let mut is_needed = vec![false; reads.len()];
        let mut has_rule = Vec::new();
        for rule in &self.catalog.rules {
            let mut fields = Vec::new();
            rule.check.iter().for_each(|it| add_fields(it, &mut fields));
            let is_in = fields.iter().any(|&field| is_wanted(&reads[field]));
            fields.iter().for_each(|&field| is_needed[field] |= is_in);
            has_rule.push(is_in);
        }
        if let Some(scoped) = &self.scoped {
            is_needed[scoped.path_field] = true;
        }
        let default = Decision::by_default(Action::Allow, None);
        let default = self.catalog.add_decision(default);
        has_rule
            .contains(&true)
            .then_some((Subset { has_rule, default }, is_needed))
    }

    /// Whether every context is denied in which the fields that `known` gives have that text.
    pub(crate) fn denies_given(&self, known: &dyn Fn(usize) -> Option<String>) -> bool {
        let (catalog, strategy) = (&self.catalog, self.flat.strategy);
        let (mut is_denied, mut may_pass) = (false, false);
        for entry in &self.flat.entries {
            let holds = entry
                .check(catalog)
                .and_then(|check| self.foresee(check, known));
            match catalog.rules[entry.rule].action.denies() {
                true => is_denied |= holds == Some(true),
                false => may_pass |= holds != Some(false),
            }
            if is_denied && strategy == Strategy::PriorityFirstMatch {
                break;
            }
        }
        let denies_by_default = self.backends.is_empty() && catalog.denies(self.flat.default);
        let is_overridden = is_denied && strategy == Strategy::DenyOverrides;
        // With folders, another `path` has other rules.
        self.scoped.is_none() && (is_overridden || (!may_pass && (is_denied || denies_by_default)))
    }

    /// Whether a check holds, if the known fields settle that. An error denies anyway.
    fn foresee(&self, check: &Check, known: &dyn Fn(usize) -> Option<String>) -> Option<bool> {
        let (parts, settles) = match check {
            Check::Not(inner) => return self.foresee(inner, known).map(|holds| !holds),
            Check::All(parts) => (parts, false),
            Check::Any(parts) => (parts, true),
            Check::Leaf(leaf) => {
                let text = known(leaf.field)?;
                return match leaf.test {
                    Test::Matches(pattern) => self.searches.match_once(pattern, &text),
                    _ => leaf.answer(Fact::Text(&text)),
                };
            }
        };
        let answers: Vec<_> = parts.iter().map(|part| self.foresee(part, known)).collect();
        match answers.contains(&Some(settles)) {
            true => Some(settles),
            false => (!answers.contains(&None)).then_some(!settles),
        }
    }

    /// Whether a backend or a person may be shown the whole call.
    pub(crate) fn may_ask(&self) -> bool {
        let mut decisions = self.catalog.decisions.iter();
        decisions.any(|decision| decision.action == Action::Review)
    }
}

fn add_fields(check: &Check, fields: &mut Vec<usize>) {
    match check {
        Check::Leaf(leaf) => fields.push(leaf.field),
        Check::Not(inner) => add_fields(inner, fields),
        Check::All(parts) | Check::Any(parts) => {
            parts.iter().for_each(|part| add_fields(part, fields));
        }
    }
}
