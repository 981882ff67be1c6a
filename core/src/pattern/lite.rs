//! The lite build's matcher. `regex-lite` knows only ASCII classes, so every class
//! is spelt out for it, and what cannot be spelt out is refused at load.

use core::fmt::Write;

use super::{
    Starts,
    ast::{Look, Node, Tree},
    unicode::Repertoire,
};
use crate::{
    diagnostic::{Problem, Span},
    prelude::*,
    text::quote,
};

/// `regex-lite` copies a class for each counted repeat of it.
const MOST_RANGES: u64 = 1 << 20;

const USE_FULL: &str = "use the full build, `gatelatch`";

pub(super) struct Matcher {
    regex: regex_lite::Regex,
    memory: usize,
}

impl Matcher {
    pub fn new(tree: &Tree) -> Option<Self> {
        let mut spelling = String::new();
        spell(&tree.root, &mut spelling).ok()?;
        let mut builder = regex_lite::RegexBuilder::new(&spelling);
        let regex = builder.size_limit(usize::MAX).nest_limit(u32::MAX).build();
        Some(Self {
            regex: regex.ok()?,
            memory: spelling.len() + 8 * tree.root.size(ranges) as usize,
        })
    }

    pub fn memory(&self) -> usize {
        self.memory
    }

    pub fn is_match(&mut self, text: &str, _: Option<Starts<'_>>) -> Result<bool, &'static str> {
        Ok(self.regex.is_match(text))
    }
}

/// Refuses a pattern that would not get the full build's answer on every text.
pub(crate) fn check_support(tree: &Tree, pattern: &str, span: Span) -> Result<(), Problem> {
    let too_large = || (tree.root.size(ranges) > MOST_RANGES).then_some(("is too large", USE_FULL));
    match obstacle(&tree.root, true).or_else(too_large) {
        None => Ok(()),
        Some((cause, fix)) => {
            let message = format!(
                "the lite build cannot run {}, which {cause}",
                quote(pattern)
            );
            Err(span.problem("unsupported-pattern", message).help(fix))
        }
    }
}

/// A node's memory, in ranges of characters.
fn ranges(node: &Node) -> u64 {
    match node {
        Node::Set(set) => 8 + set.ranges().len() as u64,
        _ => 8,
    }
}

/// The cause and the fix.
fn obstacle(node: &Node, ends_pattern: bool) -> Option<(&'static str, &'static str)> {
    use Repertoire::Unicode;
    match node {
        Node::Look(Look::Boundary(Unicode) | Look::NotBoundary(Unicode)) => Some((
            "has a Unicode word boundary",
            "start it with `(?a)`, set the option `asciiPatterns`, or use the full build",
        )),
        Node::Look(Look::EndOrFinalNewline) if !ends_pattern => Some((
            "has a `$` before its end",
            "write `\\Z`, or use the full build",
        )),
        Node::Atomic(_) | Node::Around { .. } | Node::Reference(..) | Node::Conditional(..) => {
            Some(("needs backtracking", USE_FULL))
        }
        _ => node.children().iter().enumerate().find_map(|(at, child)| {
            let is_last = match node {
                Node::Sequence(nodes) => at + 1 == nodes.len(),
                Node::Repeat(_, count) => count.max == Some(1),
                _ => true,
            };
            obstacle(child, ends_pattern && is_last)
        }),
    }
}

fn spell(node: &Node, out: &mut String) -> core::fmt::Result {
    if let Some(set) = node.as_set() {
        return spell_class(&set.ranges(), out);
    }
    if let Node::Look(look) = node {
        return out.write_str(match look {
            Look::Start => r"\A",
            Look::End => r"\z",
            // Nothing follows, so taking the newline is the same as looking at it.
            Look::EndOrFinalNewline => r"\n?\z",
            Look::LineStart => "(?m:^)",
            Look::LineEnd => "(?m:$)",
            Look::Boundary(_) => r"\b",
            Look::NotBoundary(_) => r"\B",
        });
    }
    out.push_str("(?:(?:");
    for (at, child) in node.children().iter().enumerate() {
        if at > 0 && matches!(node, Node::Choice(_)) {
            out.push('|');
        }
        spell(child, out)?;
    }
    match node {
        Node::Repeat(_, count) => {
            let max = count.max.map(|max| max.to_string()).unwrap_or_default();
            write!(out, "){{{},{max}}})", count.min)
        }
        _ => out.write_str("))"),
    }
}

fn spell_class(ranges: &[(u32, u32)], out: &mut String) -> core::fmt::Result {
    // No text holds a surrogate, and `regex-lite` refuses to name one.
    let mut scalars = ranges
        .iter()
        .flat_map(|&(low, high)| [(low, high.min(0xd7ff)), (low.max(0xe000), high)])
        .filter(|(low, high)| low <= high)
        .peekable();
    if scalars.peek().is_none() {
        return out.write_str(r"[^\x00-\x{10ffff}]");
    }
    out.push('[');
    scalars.try_for_each(|(low, high)| write!(out, r"\x{{{low:x}}}-\x{{{high:x}}}"))?;
    out.write_str("]")
}
