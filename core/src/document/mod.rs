//! A rule document: checked, but not yet compiled.

mod advice;
mod condition;
#[cfg(feature = "gate")]
mod dialect;
pub(crate) mod foreign;
pub(crate) mod keys;
#[cfg(feature = "gate")]
pub(crate) mod kind;
mod place;
#[cfg(feature = "gate")]
mod rate;
mod read;
mod scope;
mod write;
#[cfg(feature = "yaml")]
pub(crate) mod yaml;

pub(crate) use condition::{Comparison, Condition, Operator, Shape};
pub(crate) use place::Place;
#[cfg(feature = "gate")]
pub(crate) use rate::Rate;
#[cfg(feature = "analysis")]
pub(crate) use {
    condition::KEYS as CONDITION_KEYS,
    dialect::BOUNDS_PRIORITY,
    read::{DEFAULTS_KEYS, DOCUMENT_KEYS, RULE_KEYS},
};

use crate::{
    diagnostic::{Diagnostic, LoadError, Report, Severity, Span},
    limits,
    names::{Action, Level},
    pattern,
    prelude::*,
    source::Source,
    syntax::{self, Node},
    value::Value,
};

/// Keys that the engine does not read, kept so that writing loses nothing.
pub(crate) type Extras = Vec<(String, Value)>;

/// One rule document that has passed every check.
#[derive(Clone, Debug)]
pub struct Document {
    pub(crate) span: Span,
    version: Option<String>,
    name: Option<String>,
    description: Option<String>,
    pub(crate) rules: Vec<Rule>,
    pub(crate) defaults: Defaults,
    /// Where `inherit: false` stands, if it does.
    pub(crate) stops_inheriting: Option<Span>,
    scope: Option<String>,
    extras: Extras,
}

/// `None` is a key that the file does not state.
#[derive(Clone, Debug, Default)]
pub(crate) struct Defaults {
    pub action: Option<Action>,
    max_tokens: Option<i64>,
    max_tool_calls: Option<i64>,
    confidence_threshold: Option<Value>,
    extras: Extras,
}

#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub span: Span,
    pub name: String,
    /// Only an override may go without, and it then takes its parent's.
    pub condition: Option<Condition>,
    pub action: Action,
    pub priority: i64,
    pub message: String,
    pub overrides: bool,
    pub enabled: bool,
    /// Its `limit`, which only a gate can enforce.
    #[cfg(feature = "gate")]
    pub rate: Option<Rate>,
    description: Option<String>,
    extras: Extras,
}

impl Document {
    pub(crate) fn name(&self) -> &str {
        self.name.as_deref().unwrap_or("unnamed")
    }

    pub(crate) fn default_action(&self) -> Action {
        self.defaults.action.unwrap_or(Action::Allow)
    }

    /// The level that `scope` names. Any other `scope` is a glob.
    pub(crate) fn level(&self) -> Option<Level> {
        let scope = self.scope.as_deref()?;
        let level: Level = scope.parse().ok()?;
        (level.as_str() == scope).then_some(level)
    }

    pub(crate) fn path_glob(&self) -> Option<&str> {
        self.scope.as_deref().filter(|_| self.level().is_none())
    }
}

/// The documents of one file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Parsed {
    /// The documents, in order.
    pub documents: Vec<Document>,
    /// Warnings, and errors for malformed patterns.
    pub diagnostics: Vec<Diagnostic>,
}

/// Reads and checks a policy file without compiling it.
pub fn parse_policy(source: &Source) -> Result<Parsed, LoadError> {
    let mut report = Report::new(&source.name);
    // Where the file will be used is unknown, and at the root any scope makes sense.
    let nodes = read_nodes(source, &mut report);
    let documents = read(&nodes, Place::Folder(""), limits::RULES, &mut report);
    let rules = documents.iter().flat_map(|document| &document.rules);
    for condition in rules.filter_map(|rule| rule.condition.as_ref()) {
        condition.for_each_comparison(&mut |comparison| {
            if comparison.operator == Operator::Matches {
                let text = comparison.value.text_form();
                if let Err(error) = pattern::parse(&text, false) {
                    report.add(error.problem(&text, comparison.span), Severity::Error);
                }
            }
        });
    }
    let (is_refused, diagnostics) = (report.is_refused(), report.finish());
    if is_refused {
        return Err(LoadError { diagnostics });
    }
    Ok(Parsed {
        documents,
        diagnostics,
    })
}

/// The documents of a file, of whatever kind.
pub(crate) fn read_nodes(source: &Source, report: &mut Report<'_>) -> Vec<Node> {
    read_nodes_or(source, "add `rules` and `defaults`", report)
}

/// `help` is for a file that holds nothing.
pub(crate) fn read_nodes_or(source: &Source, help: &str, report: &mut Report<'_>) -> Vec<Node> {
    let parsed = source
        .text()
        .and_then(|text| syntax::parse(&source.name, &text, report));
    let mut nodes = match parsed {
        Ok(nodes) => nodes,
        Err(problem) => {
            report.refuse(problem);
            return Vec::new();
        }
    };
    // A `---` with nothing after it is not a policy that allows everything.
    nodes.retain(|node| !node.is_null());
    if nodes.is_empty() {
        let problem = Span::START.problem("empty-file", "the file holds no policy");
        report.refuse(problem.help(help));
    }
    nodes
}

/// What could be read. If the report is refused, it has gaps and stand-ins, and must not decide.
pub(crate) fn read(
    nodes: &[Node],
    mut place: Place<'_>,
    most_rules: usize,
    report: &mut Report<'_>,
) -> Vec<Document> {
    let documents = nodes
        .iter()
        .filter_map(|node| read::document(node, &mut place, report));
    let documents: Vec<_> = documents.collect();
    read::warn_of_namesakes(&documents, report);
    if let Some(rule) = documents.iter().flat_map(|d| &d.rules).nth(most_rules) {
        let problem = rule
            .span
            .problem("too-many-rules", "there are more than 100,000 rules");
        report.refuse(problem.help("join rules that differ only in their value, with `in`"));
    }
    documents
}
