//! Feeds `granit-parser`'s events to the tree. `serde_yaml` gives neither the place nor
//! the quoting of a value, and `saphyr-parser` refuses indentation that PyYAML takes.

use granit_parser::{ErrorKind, Event, Parser, ScalarStyle, ScanError, Tag};

use super::{
    Kind, Locator,
    tree::{TreeBuilder, too_deep},
};
use crate::{
    diagnostic::{Problem, Report, Span},
    prelude::*,
    text::{escape_controls, quote},
};

pub(super) fn parse(text: &str, report: &mut Report<'_>) -> Result<TreeBuilder, Problem> {
    warn_of_old_line_breaks(text, report);
    let mut tree = TreeBuilder::default();
    for event in Parser::new_from_str(text) {
        let (event, place) = event.map_err(|error| syntax_problem(&error, text))?;
        let (start, end) = (place.start, place.end);
        let length = match start.line() == end.line() {
            true => end.col().saturating_sub(start.col()),
            false => 1,
        };
        let span = Span::new(start.line(), start.col() + 1, length);
        let tag = standard_tag(event.tag(), span)?;
        match &event {
            Event::Scalar {
                value,
                style,
                anchor_id,
                ..
            } => {
                let is_bare = tag.map_or(matches!(style, ScalarStyle::Plain { .. }), |name| {
                    name != "str"
                });
                let kind = if is_bare { Kind::Bare } else { Kind::Quoted };
                tree.scalar(span, kind(value.as_ref().into()), *anchor_id)?;
            }
            Event::SequenceStart { anchor_id, .. } => tree.open(span, false, *anchor_id)?,
            Event::MappingStart { anchor_id, .. } => tree.open(span, true, *anchor_id)?,
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => tree.close()?,
            Event::Alias { anchor_id, .. } => tree.alias(span, *anchor_id)?,
            _ => {}
        }
    }
    Ok(tree)
}

/// One of these in a comment hides from us a rule that PyYAML, and many an editor, shows.
fn warn_of_old_line_breaks(text: &str, report: &mut Report<'_>) {
    let mut locator = Locator::new(text);
    for (at, found) in text.match_indices(['\u{85}', '\u{2028}', '\u{2029}']) {
        let message = format!("{} ends a line to PyYAML, but not here", quote(found));
        let problem = locator
            .span(at..at)
            .problem("ambiguous-line-break", message);
        report.warn(problem.help("use a plain line break, or an escape inside double quotes"));
    }
}

fn standard_tag(tag: Option<&Tag>, span: Span) -> Result<Option<&str>, Problem> {
    let Some(tag) = tag else { return Ok(None) };
    tag.core_suffix().map(Some).ok_or_else(|| {
        let message = format!("the YAML tag {} is not supported", quote(&tag.original()));
        span.problem("syntax", message)
            .help("put a value that starts with `!` in quotes")
    })
}

fn syntax_problem(error: &ScanError, text: &str) -> Problem {
    let place = error.marker();
    let span = Span::new(place.line(), place.col() + 1, 1);
    let line = text.lines().nth(place.line().saturating_sub(1));
    let indent = line.map_or("", |line| &line[..line.len() - line.trim_start().len()]);
    let help = match error.kind() {
        ErrorKind::RecursionLimitExceeded => return too_deep(span),
        ErrorKind::UnknownQuotedScalarEscape | ErrorKind::InvalidQuotedScalarHexEscape => {
            "put a pattern in single quotes, where a backslash is itself"
        }
        ErrorKind::UnknownAnchor => {
            "define the anchor first, or put a value that starts with `*` in quotes"
        }
        _ if text.contains('\u{a0}') => "replace the file's no-break spaces with plain ones",
        _ if text.trim_start().starts_with("```") => "remove the Markdown fence",
        _ if indent.chars().any(|c| c != ' ') => "indent with plain spaces",
        _ => "check the indentation and the brackets, and quote any value that holds `: `",
    };
    let message = format!("invalid YAML: {}", escape_controls(&error.info()));
    span.problem("syntax", message).help(help)
}
