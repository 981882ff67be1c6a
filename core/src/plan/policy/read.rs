//! Turns a file into a plan policy.

use hashbrown::HashSet;

use super::{Definition, Rules, TaintRule, automata, fields::lossless, invariants};
use crate::{
    diagnostic::{LoadError, Report},
    document::{
        self,
        keys::Keys,
        kind::{FileKind, kind_of},
    },
    prelude::*,
    source::Source,
    spelling::suggest,
    syntax::Node,
    text::quote,
    value::Value,
};

const KEYS: [&str; 11] = [
    "name",
    "allowedTools",
    "controlFlow",
    "taintRules",
    "automata",
    "grantedCapabilities",
    "toolCapabilityRequirements",
    "numericInvariants",
    "registeredTools",
    "implicitFlows",
    "guardFacts",
];
const EMPTY_HELP: &str = "add `name` and `allowedTools`";
const TAINT_KEYS: [&str; 5] = ["name", "sourceTool", "sinkTool", "sinkParam", "sanitizers"];

/// With `derived_from`, the policy may leave out its name and its allowed tools.
pub(super) fn policy(
    source: &Source,
    derived_from: Option<&[Definition]>,
) -> Result<Rules, LoadError> {
    let mut report = Report::new(&source.name);
    let nodes = document::read_nodes_or(source, EMPTY_HELP, &mut report);
    if let Some(second) = nodes.get(1) {
        let problem = (second.span).problem("unsupported-format", "a plan has only one policy");
        report.refuse(problem.help("merge the documents into one"));
    }
    let rules = nodes.first().and_then(|node| {
        let (kind, span) = kind_of(node, FileKind::Plan, &mut report)?;
        if kind == FileKind::Plan {
            return rules(node, derived_from, &mut report);
        }
        let message = format!("this is {}, not a plan policy", kind.as_str());
        let help = "a plan policy has `name`, `allowedTools` and `taintRules`";
        report.refuse(span.problem("unsupported-format", message).help(help));
        None
    });
    match (rules.filter(|_| !report.is_refused()), report.finish()) {
        (Some(rules), diagnostics) => Ok(Rules {
            diagnostics,
            file: source.name.clone(),
            ..rules
        }),
        (None, diagnostics) => Err(LoadError { diagnostics }),
    }
}

fn rules(
    node: &Node,
    derived_from: Option<&[Definition]>,
    report: &mut Report<'_>,
) -> Option<Rules> {
    let mut keys = Keys::closed(node, "a plan policy", &KEYS, report)?;
    let Value::Map(document) = lossless(node) else {
        return None;
    };
    let mut rules = Rules {
        name: match (derived_from, keys.get("name")) {
            (Some(_), None) => "tools".into(),
            _ => keys.word("name"),
        },
        allows_branches: allows_branches(&mut keys),
        tracks_guards: keys.flag("implicitFlows").unwrap_or(true),
        guards_are_facts: keys.flag("guardFacts").unwrap_or(false),
        document,
        ..Rules::default()
    };
    let every_tool = || derived_from.into_iter().flatten().map(|it| it.name.clone());
    let allowed = (keys.words("allowedTools")).unwrap_or_else(|| every_tool().collect());
    for name in keys.words("registeredTools").as_ref().unwrap_or(&allowed) {
        rules.tool_mut(name).is_registered = true;
    }
    for name in allowed {
        if !core::mem::replace(&mut rules.tool_mut(&name).is_allowed, true) {
            rules.allowed.push(name);
        }
    }
    let granted = keys.words("grantedCapabilities").unwrap_or_default();
    let granted: HashSet<_> = granted.into_iter().collect();
    for (node, tool, mut needed) in keys.table("toolCapabilityRequirements") {
        rules.warn_unless_allowed(&tool, node, keys.report);
        needed.retain(|capability| !granted.contains(capability));
        rules.tool_mut(&tool).missing_capabilities = needed;
    }
    for node in keys.items("taintRules") {
        add_taint_rule(node, &mut rules, keys.report);
    }
    for node in keys.items("automata") {
        let automaton = automata::read(node, &rules, keys.report);
        rules.automata.extend(automaton);
    }
    for node in keys.items("numericInvariants") {
        if let Some(invariant) = invariants::read(node, &rules, keys.report) {
            let at = rules.invariants.len();
            rules.tool_mut(&invariant.tool).invariants.push(at);
            rules.invariants.push(invariant);
        }
    }
    Some(rules)
}

fn allows_branches(keys: &mut Keys<'_, '_, '_>) -> bool {
    let mode = keys.text("controlFlow").unwrap_or_default();
    let mode = mode.trim().to_ascii_uppercase();
    let known = ["LINEAR_ONLY", "BRANCHING"];
    if let Some(node) = keys.get("controlFlow")
        && !mode.is_empty()
        && !known.contains(&mode.as_str())
    {
        let message = format!("unknown `controlFlow` {}", quote(&mode));
        let problem = node.span.problem("wrong-type", message);
        keys.report.refuse(problem.help(suggest(&mode, &known)));
    }
    mode == "BRANCHING"
}

fn add_taint_rule(node: &Node, rules: &mut Rules, report: &mut Report<'_>) -> Option<()> {
    let mut keys = Keys::closed(node, "a taint rule", &TAINT_KEYS, report)?;
    let rule = TaintRule {
        name: keys.word("name"),
        source: rules.named_tool(&mut keys, "sourceTool"),
        sink: rules.named_tool(&mut keys, "sinkTool"),
        parameter: Some(keys.word("sinkParam")).filter(|name| name != "*"),
        sanitizers: keys.words("sanitizers").unwrap_or_default(),
        span: keys.get("sinkParam").unwrap_or(node).span,
    };
    let at = rules.taint_rules.len();
    rules.tool_mut(&rule.source).taints.insert(at);
    rules.tool_mut(&rule.sink).sinks.insert(at);
    for sanitizer in &rule.sanitizers {
        rules.warn_unless_allowed(sanitizer, keys.get("sanitizers")?, keys.report);
        rules.tool_mut(sanitizer).clears.insert(at);
    }
    rules.taint_rules.push(rule);
    Some(())
}

impl Rules {
    /// The tool that a rule names under `key`.
    pub(super) fn named_tool(&self, keys: &mut Keys<'_, '_, '_>, key: &str) -> String {
        let tool = keys.word(key);
        if let Some(node) = keys.get(key).filter(|_| !tool.trim().is_empty()) {
            self.warn_unless_allowed(&tool, node, keys.report);
        }
        tool
    }

    /// A rule about a misspelt tool protects nothing.
    fn warn_unless_allowed(&self, tool: &str, node: &Node, report: &mut Report<'_>) {
        if !self.tool(tool).is_some_and(|it| it.is_allowed) {
            let message = format!("{} is not in `allowedTools`", quote(tool));
            let problem = node.span.problem("unknown-tool", message);
            report.warn(problem.help("check its spelling: no plan can call it"));
        }
    }
}
