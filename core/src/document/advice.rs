//! Warns of comparisons that are valid, but do not do what they seem to.

use super::{Operator, keys::Keys};
use crate::syntax::{Kind, Node};

/// A message and its fix.
type Advice = (&'static str, &'static str);

pub(super) fn give(keys: &mut Keys<'_, '_, '_>, operator: Option<Operator>) {
    for key in ["field", "value"] {
        let Some(node) = keys.get(key) else { continue };
        let advice = match key {
            "field" => of_field(node),
            _ => operator.and_then(|operator| of_value(node, operator)),
        };
        if let Some((message, help)) = advice {
            let problem = node.span.problem("suspect-condition", message);
            keys.report.warn(problem.help(help));
        }
    }
}

fn of_field(node: &Node) -> Option<Advice> {
    let is_odd =
        |key: &str| matches!(key, "" | "$") || key.trim() != key || key.contains(['[', '*']);
    node.spelling()?.split('.').any(is_odd).then_some((
        "this field is read as plain keys",
        "write keys joined by dots, as in `to.0.name`",
    ))
}

fn of_value(node: &Node, operator: Operator) -> Option<Advice> {
    let text = node.spelling().unwrap_or_default();
    let is_list = |item: &Node| matches!(item.kind, Kind::List(_));
    Some(match (operator, &node.kind) {
        (Operator::In | Operator::NotIn, Kind::List(items)) if items.is_empty() => {
            ("nothing is in an empty list", "add an item")
        }
        (Operator::In | Operator::NotIn, Kind::List(items)) if items.iter().any(is_list) => (
            "a list inside the list is one item",
            "flatten it, or use `eq`",
        ),
        (Operator::Within, _) if text.contains('*') => (
            "`within` has no wildcards",
            "name the folder, or use `glob`",
        ),
        (Operator::Matches, _) if has_stray_line_break(text) => (
            "the pattern ends in a line break",
            "write `|-` for `|`, or `\\n` if it is meant",
        ),
        (Operator::Matches, _) if has_posix_class(text) => (
            "a pattern has no `[:name:]` classes",
            "use `\\s`, `\\d` or a range",
        ),
        _ => return None,
    })
}

/// Under `(?x)` a line break means nothing, and on its own it is what is sought.
fn has_stray_line_break(pattern: &str) -> bool {
    let is_verbose = || leads(pattern, "(?", |flags, _| flags.contains('x'));
    pattern.ends_with('\n') && !pattern.trim().is_empty() && !is_verbose()
}

fn has_posix_class(pattern: &str) -> bool {
    leads(pattern, "[:", |name, rest| {
        name.len() > 3 && rest.starts_with(":]")
    })
}

/// Whether `opener` stands anywhere before a word, and a rest, that `fits`.
fn leads(text: &str, opener: &str, fits: fn(&str, &str) -> bool) -> bool {
    text.as_bytes()
        .windows(opener.len())
        .enumerate()
        .any(|(at, window)| {
            window == opener.as_bytes() && {
                let after = &text[at + opener.len()..];
                let (word, rest) =
                    after.split_at(after.bytes().take_while(u8::is_ascii_lowercase).count());
                fits(word, rest)
            }
        })
}
