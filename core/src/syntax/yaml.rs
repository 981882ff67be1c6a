//! Feeds `saphyr-parser`'s events to the tree. `serde_yaml` cannot serve here:
//! it gives neither the place nor the quoting of a value.

use saphyr_parser::{Event, Parser, ScalarStyle, ScanError, Tag};

use super::{Kind, tree::TreeBuilder};
use crate::{
    diagnostic::{Problem, Span},
    prelude::*,
    text::{escape_controls, quote},
};

pub(super) fn parse(text: &str) -> Result<TreeBuilder, Problem> {
    let mut tree = TreeBuilder::default();
    for event in Parser::new_from_str(text) {
        let (event, place) = event.map_err(|error| syntax_problem(&error, text))?;
        let (start, end) = (place.start, place.end);
        let length = match start.line() == end.line() {
            true => end.col().saturating_sub(start.col()),
            false => 1,
        };
        let span = Span::new(start.line(), start.col() + 1, length);
        match event {
            Event::Scalar(text, style, anchor, tag) => {
                let is_bare = match standard_tag(tag.as_deref(), span)? {
                    Some(name) => name != "str",
                    None => style == ScalarStyle::Plain,
                };
                let kind = if is_bare { Kind::Bare } else { Kind::Quoted };
                tree.scalar(span, kind(text.into()), anchor)?;
            }
            Event::SequenceStart(anchor, ref tag) | Event::MappingStart(anchor, ref tag) => {
                standard_tag(tag.as_deref(), span)?;
                tree.open(span, matches!(event, Event::MappingStart(..)), anchor)?;
            }
            Event::SequenceEnd | Event::MappingEnd => tree.close()?,
            Event::Alias(anchor) => tree.alias(span, anchor)?,
            _ => {}
        }
    }
    Ok(tree)
}

fn standard_tag(tag: Option<&Tag>, span: Span) -> Result<Option<&str>, Problem> {
    const STANDARD: [&str; 7] = ["str", "int", "float", "bool", "null", "seq", "map"];
    match tag {
        None => Ok(None),
        Some(tag) if tag.is_yaml_core_schema() && STANDARD.contains(&&*tag.suffix) => {
            Ok(Some(&tag.suffix))
        }
        Some(tag) => {
            let name = quote(&format!("!{}", tag.suffix));
            Err(span
                .problem("syntax", format!("the YAML tag {name} is not supported"))
                .help("put a value that starts with `!` in quotes"))
        }
    }
}

fn syntax_problem(error: &ScanError, text: &str) -> Problem {
    let (place, cause) = (error.marker(), error.info());
    let message = format!("invalid YAML: {}", escape_controls(cause));
    let span = Span::new(place.line(), place.col() + 1, 1);
    let line = text.lines().nth(place.line().saturating_sub(1));
    let indent = line.map_or("", |line| &line[..line.len() - line.trim_start().len()]);
    let help = if cause.contains("escape") {
        "put a pattern in single quotes, where a backslash is itself"
    } else if cause.contains("anchor") || cause.contains("alias") {
        "define the anchor first, or put a value that starts with `*` in quotes"
    } else if cause.contains("tab") || indent.chars().any(|c| c != ' ') {
        "indent with plain spaces"
    } else {
        "check the indentation and the brackets, and quote any value that holds `: `"
    };
    span.problem("syntax", message).help(help)
}
