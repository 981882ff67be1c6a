//! Turns a syntax tree into a document.

use hashbrown::HashMap;

use super::{
    Defaults, Document, Rule, condition, foreign,
    keys::{Keys, Strangers, is_annotation},
};
use crate::{diagnostic::Report, prelude::*, spelling::near_miss, syntax::Node, text::quote};

const DOCUMENT_KEYS: [&str; 7] = [
    "version",
    "name",
    "description",
    "rules",
    "defaults",
    "inherit",
    "scope",
];
const DEFAULTS_KEYS: [&str; 4] = [
    "action",
    "max_tokens",
    "max_tool_calls",
    "confidence_threshold",
];
const RULE_KEYS: [&str; 8] = [
    "name",
    "condition",
    "action",
    "priority",
    "message",
    "override",
    "description",
    "enabled",
];

pub(super) fn document(node: &Node, report: &mut Report<'_>) -> Option<Document> {
    let mut keys = Keys::of(node, "a policy", report)?;
    if foreign::refuse(&mut keys, node) {
        return None;
    }
    let defaults = keys.get("defaults");
    let inherits = keys.flag("inherit").unwrap_or(true);
    let document = Document {
        span: node.span,
        version: keys.text("version"),
        name: keys.text("name"),
        description: keys.text("description"),
        rules: rules(keys.list("rules").unwrap_or_default(), keys.report),
        defaults: defaults.map_or_else(Defaults::default, |node| read_defaults(node, keys.report)),
        stops_inheriting: keys.get("inherit").filter(|_| !inherits).map(|n| n.span),
        scope: keys.text("scope").filter(|scope| !scope.is_empty()),
        extras: keys.extras(&DOCUMENT_KEYS, Strangers::Warn),
    };
    let stranger = document.extras.iter().find(|(key, _)| !is_annotation(key));
    let is_misspelt = |(key, _): &(String, _)| near_miss(key, &DOCUMENT_KEYS).is_some();
    if let (None, Some((key, _))) = (keys.get("rules"), stranger)
        && !document.extras.iter().any(is_misspelt)
    {
        let message = format!("there are no `rules`, but there is {}", quote(key));
        let problem = node.span.problem("no-rules", message);
        keys.report
            .refuse(problem.help("put the rules under `rules`, or write `rules: []`"));
    }
    if document.defaults.action.is_none() && !keys.report.is_refused() {
        let message = "there is no `defaults.action`, so a call that no rule matches is allowed";
        let problem = node.span.problem("no-default", message);
        keys.report
            .warn(problem.help("add `defaults: {action: deny}`, or state `allow`"));
    }
    Some(document)
}

fn read_defaults(node: &Node, report: &mut Report<'_>) -> Defaults {
    let Some(mut keys) = Keys::of(node, "`defaults`", report) else {
        return Defaults::default();
    };
    Defaults {
        action: keys.name("action", "unknown-action"),
        max_tokens: keys.integer("max_tokens"),
        max_tool_calls: keys.integer("max_tool_calls"),
        confidence_threshold: keys.number("confidence_threshold"),
        extras: keys.extras(&DEFAULTS_KEYS, Strangers::Warn),
    }
}

fn rules(nodes: &[Node], report: &mut Report<'_>) -> Vec<Rule> {
    let rules: Vec<Rule> = nodes.iter().filter_map(|node| rule(node, report)).collect();
    warn_of_namesakes(&rules, report);
    rules
}

fn warn_of_namesakes(rules: &[Rule], report: &mut Report<'_>) {
    let mut lines = HashMap::with_capacity(rules.len());
    for rule in rules {
        if let Some(line) = lines.insert(&rule.name, rule.span.line) {
            let message = format!("line {line} also has a rule named {}", quote(&rule.name));
            let problem = rule.span.problem("duplicate-rule", message);
            report.warn(problem.help("rename one, so that the audit log tells them apart"));
        }
    }
}

fn rule(node: &Node, report: &mut Report<'_>) -> Option<Rule> {
    let mut keys = Keys::of(node, "a rule", report)?;
    let extras = keys.extras(&RULE_KEYS, Strangers::Refuse);
    let overrides = keys.flag("override").unwrap_or(false);
    keys.require(&["name", "action"]);
    if !overrides {
        keys.require(&["condition"]);
    }
    let condition = keys.get("condition");
    let condition = condition.map(|node| condition::read(node, keys.report));
    let (name, action) = (keys.text("name"), keys.name("action", "unknown-action"));
    Some(Rule {
        priority: keys.integer("priority").unwrap_or(0),
        message: keys.text("message").unwrap_or_default(),
        enabled: keys.flag("enabled").unwrap_or(true),
        description: keys.text("description"),
        span: keys.get("name")?.span,
        name: name?,
        action: action?,
        condition: match condition {
            Some(read) => Some(read?),
            None => None,
        },
        overrides,
        extras,
    })
}
