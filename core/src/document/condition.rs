//! Conditions, as a file states them.

use super::{
    Extras,
    keys::{Keys, Strangers},
};
use crate::{
    diagnostic::{Report, Span},
    names::named_enum,
    prelude::*,
    syntax::{Kind, Node, scalar},
    text::quote,
    value::Value,
};

named_enum! {
    pub(crate) enum Operator as "operator" {
        Eq = "eq",
        Ne = "ne",
        Gt = "gt",
        Lt = "lt",
        Gte = "gte",
        Lte = "lte",
        In = "in",
        NotIn = "not_in",
        Contains = "contains",
        Matches = "matches",
        Exists = "exists",
        StartsWith = "starts_with",
        EndsWith = "ends_with",
        Glob = "glob",
        Within = "within",
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub shape: Shape,
    pub(super) extras: Extras,
}

#[derive(Clone, Debug)]
pub(crate) enum Shape {
    Compare(Comparison),
    All(Vec<Condition>),
    Any(Vec<Condition>),
    Not(Box<Condition>),
}

#[derive(Clone, Debug)]
pub(crate) struct Comparison {
    pub field: String,
    pub operator: Operator,
    /// Of the type that the operator takes.
    pub value: Value,
    /// Where the value stands.
    pub span: Span,
}

impl Condition {
    pub fn for_each_comparison(&self, visit: &mut dyn FnMut(&Comparison)) {
        match &self.shape {
            Shape::Compare(comparison) => visit(comparison),
            Shape::Not(inner) => inner.for_each_comparison(visit),
            Shape::All(parts) | Shape::Any(parts) => {
                for part in parts {
                    part.for_each_comparison(visit);
                }
            }
        }
    }
}

const KEYS: [&str; 6] = ["field", "operator", "value", "all", "any", "not"];
const COMPOUNDS: [&str; 3] = ["all", "any", "not"];

pub(super) fn read(node: &Node, report: &mut Report<'_>) -> Option<Condition> {
    if node.spelling().is_some() {
        let message = "a condition written as text is not supported";
        let problem = node.span.problem("unsupported-format", message);
        report.refuse(problem.help("write `{field: tool_name, operator: eq, value: shell}`"));
        return None;
    }
    let mut keys = Keys::of(node, "a condition", report)?;
    let extras = keys.extras(&KEYS, Strangers::Refuse);
    let shape = match COMPOUNDS.into_iter().find(|key| keys.entry(key).is_some()) {
        Some(key) => compound(&mut keys, key)?,
        None => Shape::Compare(comparison(&mut keys)?),
    };
    Some(Condition { shape, extras })
}

fn compound(keys: &mut Keys<'_, '_, '_>, key: &str) -> Option<Shape> {
    let mut others = KEYS.into_iter().filter(|other| *other != key);
    if let Some(other) = others.find_map(|other| keys.entry(other)) {
        let message = format!("a condition cannot have both `{key}` and `{}`", other.key);
        let problem = other.key_span.problem("mixed-condition", message);
        keys.report
            .refuse(problem.help("make each an item of one `all` list"));
    }
    keys.require(&[key]);
    if key == "not" {
        return Some(Shape::Not(read(keys.get(key)?, keys.report)?.into()));
    }
    let nodes = keys.list(key)?;
    if nodes.is_empty() {
        let holds = if key == "all" { "always" } else { "never" };
        let message = format!("an empty `{key}` {holds} holds");
        keys.report
            .warn(keys.span.problem("constant-condition", message));
    }
    let parts: Vec<_> = nodes.iter().map(|node| read(node, keys.report)).collect();
    let shape = if key == "all" { Shape::All } else { Shape::Any };
    parts.into_iter().collect::<Option<_>>().map(shape)
}

fn comparison(keys: &mut Keys<'_, '_, '_>) -> Option<Comparison> {
    keys.require(&["field", "operator"]);
    let field = keys.text("field");
    for node in ["field", "value"]
        .map(|key| keys.get(key))
        .into_iter()
        .flatten()
    {
        warn_of_curly_quotes(node, keys.report);
    }
    let operator = keys.name("operator", "unknown-operator")?;
    let value = operand(keys, operator)?;
    Some(Comparison {
        field: field?,
        operator,
        value,
        span: keys.get("value").map_or(keys.span, |node| node.span),
    })
}

fn operand(keys: &mut Keys<'_, '_, '_>, operator: Operator) -> Option<Value> {
    use Operator::*;
    let node = keys.entry("value").map(|entry| &entry.value);
    let node = match (node, operator) {
        (None, Exists) => return Some(true.into()),
        (Some(node), Eq | Ne | Contains) if node.is_null() => {
            let message = "the value is null, and a null field counts as missing";
            let help = "use `exists`, or quote a value that starts with `#`";
            keys.report
                .warn(node.span.problem("null-value", message).help(help));
            node
        }
        (Some(node), _) if !node.is_null() => node,
        _ => {
            keys.missing("value");
            return None;
        }
    };
    match operator {
        Exists => return keys.flag("value").map(Value::from),
        StartsWith | EndsWith | Glob | Within => return keys.text("value").map(Value::Text),
        In | NotIn => _ = keys.list("value")?,
        _ => {}
    }
    let value = node.to_value(&mut |word, span| bare_operand(word, span, keys.report));
    if operator == Matches {
        warn_of_pattern(&value, node.span, keys.report);
    }
    Some(value)
}

fn bare_operand(word: &str, span: Span, report: &mut Report<'_>) -> Value {
    let value = scalar::resolve(word);
    if let Value::Unreadable(cause) = &value {
        let message = format!("{} cannot be compared: {cause}", quote(word));
        let problem = span.problem("bad-number", message);
        report.refuse(problem.help("put it in quotes if it is text"));
    } else if let Some(flag) = scalar::old_boolean(word) {
        let message = format!("`{word}` is text here, but a boolean to PyYAML");
        let help = format!("write `{flag}` or `'{word}'`");
        report.warn(span.problem("ambiguous-value", message).help(help));
    } else if scalar::has_leading_zero(word) {
        let message = format!(
            "{} is a decimal number here, but not to PyYAML",
            quote(word)
        );
        let help = "put it in quotes, or remove the leading zero";
        report.warn(span.problem("ambiguous-value", message).help(help));
    }
    value
}

fn warn_of_curly_quotes(node: &Node, report: &mut Report<'_>) {
    match &node.kind {
        Kind::Bare(word) if word.starts_with(['“', '‘', '„']) => {
            let message = "curly quotes do not quote, so they are part of this text";
            let problem = node.span.problem("ambiguous-value", message);
            report.warn(problem.help("use straight quotes"));
        }
        Kind::List(items) => items
            .iter()
            .for_each(|item| warn_of_curly_quotes(item, report)),
        _ => {}
    }
}

fn warn_of_pattern(value: &Value, span: Span, report: &mut Report<'_>) {
    match value {
        Value::Text(text) if text.contains('\u{8}') => {
            let message =
                "the pattern holds a backspace, which is what `\\b` means in double quotes";
            let problem = span.problem("backspace-in-pattern", message);
            report.warn(problem.help("put the pattern in single quotes"));
        }
        Value::List(_) | Value::Map(_) => {
            let (kind, text) = (value.kind(), quote(&value.text_form()));
            let message = format!("the pattern is {kind}, so it is read as {text}");
            let problem = span.problem("ambiguous-value", message);
            report.warn(problem.help("put the pattern in single quotes"));
        }
        _ => {}
    }
}
