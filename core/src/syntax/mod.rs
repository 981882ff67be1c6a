//! YAML and JSON as one tree, with the place of every value.

#[cfg(feature = "gate")]
mod edit;
pub(crate) mod json;
pub(crate) mod scalar;
mod tree;
#[cfg(feature = "yaml")]
mod yaml;

use alloc::rc::Rc;
use core::ops::Range;

use self::{json::Token, tree::TreeBuilder};
use crate::{
    diagnostic::{Problem, Report, Span},
    prelude::*,
    value::Value,
};

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub span: Span,
    pub kind: Kind,
}

/// Parts are shared, so that an alias costs no copy.
#[derive(Clone, Debug)]
pub(crate) enum Kind {
    /// Certainly text, because it was quoted.
    Quoted(Rc<str>),
    /// Has whatever type its spelling gives it.
    Bare(Rc<str>),
    /// A number in JSON, on whose meaning all readers agree.
    Number(Rc<str>),
    List(Rc<[Node]>),
    Map(Rc<[Entry]>),
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub key: Rc<str>,
    pub key_span: Span,
    pub value: Node,
}

impl Node {
    pub fn is_null(&self) -> bool {
        matches!(&self.kind, Kind::Bare(word) if scalar::is_null(word))
    }

    /// A scalar as it was written, so that `version: 1.0` is the text `1.0`.
    pub fn spelling(&self) -> Option<&str> {
        match &self.kind {
            Kind::Quoted(text) | Kind::Bare(text) | Kind::Number(text) if !self.is_null() => {
                Some(text)
            }
            _ => None,
        }
    }

    /// The type, as messages name it.
    pub fn kind_name(&self) -> &'static str {
        match &self.kind {
            Kind::Quoted(_) => "text",
            Kind::Bare(word) => scalar::resolve(word).kind(),
            Kind::Number(_) => "a number",
            Kind::List(_) => "a list",
            Kind::Map(_) => "a map",
        }
    }

    /// The data in this node. `bare` has the last word on each unquoted scalar.
    pub fn to_value(&self, bare: &mut dyn FnMut(&Node, Value) -> Value) -> Value {
        match &self.kind {
            Kind::Quoted(text) => Value::from(&**text),
            Kind::Bare(word) => bare(self, scalar::resolve(word)),
            Kind::Number(word) => bare(self, scalar::number(word).unwrap_or(f64::NAN.into())),
            Kind::List(items) => Value::List(items.iter().map(|i| i.to_value(bare)).collect()),
            Kind::Map(entries) => {
                Value::map(entries.iter().map(|e| (&*e.key, e.value.to_value(bare))))
            }
        }
    }
}

/// The documents of a file. Repeated keys are reported; any other fault ends the parse.
pub(crate) fn parse(name: &str, text: &str, report: &mut Report<'_>) -> Result<Vec<Node>, Problem> {
    // YAML readers stop at a NUL, which would silently drop every later rule.
    let forbidden = |c: char| c < ' ' && !matches!(c, '\t' | '\n' | '\r');
    if let Some(at) = text.find(forbidden) {
        return Err(Locator::new(text)
            .span(at..at + 1)
            .problem("syntax", "the file holds a control character")
            .help("remove it, or write it as an escape inside double quotes"));
    }
    let (documents, repeated_keys) = build_tree(name, text, report)?.finish();
    for problem in repeated_keys {
        report.refuse(problem);
    }
    Ok(documents)
}

#[cfg(feature = "yaml")]
fn build_tree(name: &str, text: &str, report: &mut Report<'_>) -> Result<TreeBuilder, Problem> {
    // Read as YAML, broken JSON could load and mean something else.
    if name
        .rsplit_once('.')
        .is_some_and(|(_, ending)| ending.eq_ignore_ascii_case("json"))
    {
        return parse_json(text);
    }
    if !text.trim_start().starts_with(['{', '[']) {
        return yaml::parse(text, report);
    }
    // JSON first, since YAML forbids its tabs and surrogate pairs.
    parse_json(text).or_else(|json_problem| {
        let is_quoted = text.trim_start()[1..].trim_start().starts_with('"');
        yaml::parse(text, report).map_err(|problem| if is_quoted { json_problem } else { problem })
    })
}

#[cfg(not(feature = "yaml"))]
fn build_tree(_: &str, text: &str, _: &mut Report<'_>) -> Result<TreeBuilder, Problem> {
    parse_json(text)
}

fn parse_json(text: &str) -> Result<TreeBuilder, Problem> {
    let mut tree = TreeBuilder::default();
    let mut locator = Locator::new(text);
    json::parse(text, &mut |token, range| {
        let span = locator.span(range.clone());
        match token {
            Token::List => tree.open(span, false, 0),
            Token::Map => tree.open(span, true, 0),
            Token::End => tree.close(),
            Token::Text(text) => tree.scalar(span, Kind::Quoted(text.into()), 0),
            Token::Bare(word @ ("true" | "false" | "null")) => {
                tree.scalar(span, Kind::Bare(word.into()), 0)
            }
            // From the text, since the token spells `NaN` as YAML would.
            Token::Bare(_) => tree.scalar(span, Kind::Number(text[range].into()), 0),
        }
    })?;
    Ok(tree)
}

/// Turns rising byte offsets into lines and columns, in one pass over the text.
pub(crate) struct Locator<'a> {
    text: &'a str,
    at: usize,
    line: usize,
    column: usize,
}

impl<'a> Locator<'a> {
    pub fn new(text: &'a str) -> Self {
        Self {
            text,
            at: 0,
            line: 1,
            column: 1,
        }
    }

    pub fn span(&mut self, range: Range<usize>) -> Span {
        let bytes = self.text.as_bytes();
        for at in self.at..range.start.min(bytes.len()) {
            if bytes[at] == b'\n' || (bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n')) {
                (self.line, self.column) = (self.line + 1, 1);
            } else if self.text.is_char_boundary(at) {
                self.column += 1;
            }
        }
        self.at = range.start;
        let length = self.text.get(range).map_or(1, |text| text.chars().count());
        Span::new(self.line, self.column, length)
    }
}
