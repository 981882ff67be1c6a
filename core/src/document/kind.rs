//! Tells the kind of a policy file by its keys.

use super::foreign::{PLAN_POLICY_KEYS, TOOL_POLICY_KEYS};
use crate::{
    diagnostic::{Report, Span},
    prelude::*,
    syntax::{Entry, Kind, Node},
};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum FileKind {
    Chain,
    Tools,
    Plan,
    Rules,
}

impl FileKind {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Chain => "a policy chain",
            Self::Tools => "a tool policy",
            Self::Plan => "a plan policy",
            Self::Rules => "a rule document",
        }
    }

    fn told_by(entry: &Entry) -> Option<(Self, &Entry)> {
        let kind = match &*entry.key {
            "policies" => Self::Chain,
            "rules" | "defaults" => Self::Rules,
            key if TOOL_POLICY_KEYS.contains(&key) => Self::Tools,
            key if PLAN_POLICY_KEYS.contains(&key) => Self::Plan,
            _ => return None,
        };
        Some((kind, entry))
    }
}

/// The kind and the key that tells it, or `None` if keys of two kinds have been reported.
pub(crate) fn kind_of(
    node: &Node,
    untold: FileKind,
    report: &mut Report<'_>,
) -> Option<(FileKind, Span)> {
    let Kind::Map(entries) = &node.kind else {
        return Some((untold, node.span));
    };
    let mut telling = entries.iter().filter_map(FileKind::told_by);
    let Some((kind, first)) = telling.next() else {
        let has_level = entries.iter().any(|entry| &*entry.key == "level");
        return Some((if has_level { FileKind::Tools } else { untold }, node.span));
    };
    let Some((other_kind, other)) = telling.find(|(other, _)| *other != kind) else {
        return Some((kind, first.key_span));
    };
    let (kind, other_kind) = (kind.as_str(), other_kind.as_str());
    let message = format!(
        "`{}` belongs to {other_kind}, but `{}` to {kind}",
        other.key, first.key
    );
    let problem = other.key_span.problem("mixed-kinds", message);
    report.refuse(problem.help("make them two files, or put `---` between them"));
    None
}
