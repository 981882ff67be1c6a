//! Turns a syntax tree into a tool policy.

use super::{
    Limit, Preset, ToolPolicy,
    patterns::{BlockedPattern, PatternType},
};
use crate::{
    diagnostic::{Diagnostic, LoadError, Report},
    document::{
        self,
        foreign::TOOL_POLICY_KEYS,
        keys::{Keys, Strangers},
        kind::{FileKind, kind_of},
    },
    gate::model::patterns::check_pattern,
    prelude::*,
    source::Source,
    syntax::{Kind, Node},
};

/// A tool policy, and what was found in its file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ParsedToolPolicy {
    /// Several documents are composed into one.
    pub policy: ToolPolicy,
    /// Warnings.
    pub diagnostics: Vec<Diagnostic>,
}

/// Reads and checks a tool policy. A file of another kind is refused.
pub fn parse_tool_policy(source: &Source) -> Result<ParsedToolPolicy, LoadError> {
    let mut report = Report::new(&source.name);
    let mut policies = Vec::new();
    for node in document::read_nodes(source, &mut report) {
        match kind_of(&node, FileKind::Tools, &mut report) {
            Some((FileKind::Tools, _)) => policies.extend(read(&node, &mut report)),
            Some((kind, span)) => {
                let message = format!("this is {}, not a tool policy", kind.as_str());
                report.refuse(
                    span.problem("unsupported-format", message)
                        .help("give it to a gate"),
                );
            }
            None => {}
        }
    }
    let (is_refused, diagnostics) = (report.is_refused(), report.finish());
    match policies.into_iter().reduce(|a, b| a.compose(&b)) {
        Some(policy) if !is_refused => Ok(ParsedToolPolicy {
            policy,
            diagnostics,
        }),
        _ => Err(LoadError { diagnostics }),
    }
}

pub(crate) fn read(node: &Node, report: &mut Report<'_>) -> Option<ToolPolicy> {
    let mut keys = Keys::of(node, "a tool policy", report)?;
    let known = [
        TOOL_POLICY_KEYS,
        &["name", "version", "description", "level"],
    ]
    .concat();
    let mut extras = keys.extras(&known, Strangers::Warn);
    extras.extend(
        keys.text("description")
            .map(|it| ("description".into(), it.into())),
    );
    let mut label = |key| {
        let read = |node: &Node| {
            node.spelling()
                .filter(|it| !it.trim().is_empty())
                .map(Into::into)
        };
        keys.typed(key, "text that is not empty", read)
    };
    let mut policy = ToolPolicy {
        name: label("name"),
        version: label("version"),
        level: keys.name("level", "bad-config"),
        allowed_tools: allow_list("allowed_tools", &mut keys),
        blocked_tools: names("blocked_tools", &mut keys),
        log_all_calls: keys.flag("log_all_calls"),
        limits: Limit::ALL.map(|limit| limit.read(limit.as_str(), &mut keys)),
        extras,
        ..ToolPolicy::default()
    };
    const APPROVAL: &str = "require_human_approval";
    match keys.get(APPROVAL).map(|node| &node.kind) {
        Some(Kind::List(_)) => policy.approved_tools = names(APPROVAL, &mut keys),
        _ => policy.approves_all = keys.flag(APPROVAL).unwrap_or(false),
    }
    // Given both spellings, the lower holds.
    let budget = &mut policy.limits[Limit::MaxToolCalls as usize];
    if let Some(other) = Limit::MaxToolCalls.read("max_calls_per_request", &mut keys) {
        *budget = Some(budget.map_or(other, |own| own.min(other)));
    }
    let patterns = keys.list("blocked_patterns").unwrap_or_default().iter();
    policy.blocked_patterns = patterns.filter_map(|it| pattern(it, keys.report)).collect();
    check_level(&policy, &mut keys);
    Some(policy)
}

/// The keys of a rule document that a gate enforces, if it states any.
pub(crate) fn read_stated_limits(document: &Node, report: &mut Report<'_>) -> Option<ToolPolicy> {
    let mut keys = Keys::of(document, "a policy", report)?;
    let mut policy = ToolPolicy {
        allowed_tools: allow_list("tool_allowlist", &mut keys),
        ..ToolPolicy::default()
    };
    let defaults = keys
        .get("defaults")
        .filter(|it| matches!(it.kind, Kind::Map(_)));
    if let Some(mut keys) = defaults.and_then(|node| Keys::of(node, "`defaults`", report)) {
        use Limit::*;
        for limit in [MaxToolCalls, MaxTokens, ConfidenceThreshold, TimeoutSeconds] {
            policy.limits[limit as usize] = limit.read(limit.as_str(), &mut keys);
        }
    }
    (policy.allowed_tools.is_some() || policy.limits.iter().any(Option::is_some)).then_some(policy)
}

fn check_level(policy: &ToolPolicy, keys: &mut Keys<'_, '_, '_>) {
    let (Some(level), Some(node), None) = (policy.level, keys.get("level"), &policy.allowed_tools)
    else {
        return;
    };
    let message = format!("the level `{level}` is meant for an allow-list, but any tool may run");
    let problem = node
        .span
        .problem("no-allow-list", message)
        .help("add `allowed_tools`");
    match level {
        Preset::Open => {}
        Preset::Standard | Preset::Strict => keys.report.warn(problem),
        Preset::Locked => keys.report.refuse(problem),
    }
}

fn allow_list(key: &str, keys: &mut Keys<'_, '_, '_>) -> Option<Vec<String>> {
    match keys.get(key)?.spelling() {
        Some("none") => Some(Vec::new()),
        _ => Some(names(key, keys)).filter(|names| !names.is_empty()),
    }
}

fn names(key: &str, keys: &mut Keys<'_, '_, '_>) -> Vec<String> {
    let mut names = Vec::new();
    for node in keys.list(key).unwrap_or_default() {
        match node
            .spelling()
            .filter(|name| node.kind_name() == "text" && !name.is_empty())
        {
            Some(name) => names.push(name.to_owned()),
            None => keys.wrong_type(key, "a list of tools' names", node),
        }
        if node.spelling().is_some_and(|name| name.contains('*')) {
            let problem = node
                .span
                .problem("suspect-condition", "a `*` in a tool's name is no wildcard");
            keys.report
                .warn(problem.help("list each tool, or write a rule with the operator `glob`"));
        }
    }
    names
}

fn pattern(node: &Node, report: &mut Report<'_>) -> Option<BlockedPattern> {
    let (text, kind) = match &node.kind {
        Kind::Map(_) => {
            let mut keys = Keys::of(node, "a blocked pattern", report)?;
            keys.extras(&["pattern", "type"], Strangers::Refuse);
            keys.require(&["pattern"]);
            let kind = keys.name("type", "bad-config");
            (keys.get("pattern")?, kind)
        }
        _ => (node, None),
    };
    let Some(spelling) = text.spelling().filter(|it| !it.is_empty()) else {
        let message =
            "each of `blocked_patterns` must be text that is not empty, or `{pattern, type}`";
        report.refuse(
            text.span
                .problem("wrong-type", message)
                .help("put it in quotes"),
        );
        return None;
    };
    if kind == Some(PatternType::Regex) {
        check_pattern(spelling, Ok(format!("(?i){spelling}")), text.span, report)?;
    }
    Some(BlockedPattern {
        text: spelling.into(),
        kind,
    })
}
