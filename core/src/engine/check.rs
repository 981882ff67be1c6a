//! A compiled condition, and what each operator means.

use core::cmp::Ordering;

use super::{
    fact::{Fact, Facts},
    searches::{Screened, Searches},
};
use crate::{document::Operator, glob::Glob, path::Path, prelude::*, text::quote, value::Value};

pub(super) enum Check {
    Leaf(Leaf),
    All(Box<[Check]>),
    Any(Box<[Check]>),
    Not(Box<Check>),
}

pub(super) struct Leaf {
    pub field: usize,
    pub operator: Operator,
    pub test: Test,
    /// What the field's text must contain for the test to pass.
    pub screened: Option<Screened>,
}

pub(super) enum Test {
    /// Sorted. `eq` is a list of one.
    OneOf(Box<[Value]>),
    NoneOf(Box<[Value]>),
    Order(Bound),
    Contains(Value),
    Matches(usize),
    Exists(bool),
    StartsWith(String),
    EndsWith(String),
    Glob(Glob),
    Within(Path<'static>),
}

#[derive(Clone)]
pub(super) struct Bound {
    pub value: Value,
    /// The side of the value on which the test passes.
    pub side: Ordering,
    pub is_inclusive: bool,
}

impl Bound {
    /// `None` for a pair that has no order.
    #[inline]
    pub fn admits(&self, fact: Fact<'_>) -> Option<bool> {
        let order = match (fact, &self.value) {
            (Fact::Other(Value::Number(a)), Value::Number(b)) => a.cmp(b),
            (Fact::Text(a), Value::Text(b)) => a.cmp(b),
            _ => return None,
        };
        Some(order == self.side || (order.is_eq() && self.is_inclusive))
    }
}

impl Check {
    /// The error is its cause, for the log.
    pub fn holds(&self, facts: &Facts<'_>, searches: &mut Searches) -> Result<bool, String> {
        let (parts, settles) = match self {
            Self::Leaf(leaf) => return leaf.holds(facts, searches),
            Self::Not(inner) => return Ok(!inner.holds(facts, searches)?),
            Self::All(parts) => (parts, false),
            Self::Any(parts) => (parts, true),
        };
        for part in parts {
            if part.holds(facts, searches)? == settles {
                return Ok(settles);
            }
        }
        Ok(!settles)
    }

    /// Whether some readable context makes this an error.
    pub fn can_fail(&self) -> bool {
        match self {
            Self::Leaf(leaf) => !matches!(
                leaf.test,
                Test::OneOf(_) | Test::NoneOf(_) | Test::Exists(_)
            ),
            Self::Not(inner) => inner.can_fail(),
            Self::All(parts) | Self::Any(parts) => parts.iter().any(Self::can_fail),
        }
    }
}

impl Leaf {
    fn holds(&self, facts: &Facts<'_>, searches: &mut Searches) -> Result<bool, String> {
        let fact = facts.get(self.field);
        if let Test::Matches(pattern) = self.test
            && !matches!(fact, Fact::Other(Value::Null | Value::Unreadable(_)))
        {
            return searches.is_match(pattern, self.screened, self.field, fact);
        }
        self.answer(fact)
            .ok_or_else(|| self.cause(&facts.name(self.field), fact))
    }

    /// `None` for an error, or for a pattern that would have to be run.
    #[inline]
    pub fn answer(&self, fact: Fact<'_>) -> Option<bool> {
        match (&self.test, fact) {
            (_, Fact::Other(Value::Unreadable(_))) => None,
            (Test::Exists(wanted), _) => Some(fact.is_missing() != *wanted),
            (_, Fact::Other(Value::Null)) => Some(false),
            (Test::OneOf(values), _) => Some(fact.is_among(values)),
            (Test::NoneOf(values), _) => Some(!fact.is_among(values)),
            (Test::Order(bound), _) => bound.admits(fact),
            (Test::Contains(part), _) => contains(fact, part),
            (Test::StartsWith(start), Fact::Text(text)) => Some(text.starts_with(start)),
            (Test::EndsWith(end), Fact::Text(text)) => Some(text.ends_with(end)),
            (Test::Glob(glob), Fact::Text(text)) => Some(glob.matches(text)),
            (Test::Within(folder), Fact::Text(text)) => folder.holds(text),
            _ => None,
        }
    }

    /// Names types and never values, which may be secret.
    #[cold]
    fn cause(&self, field: &str, fact: Fact<'_>) -> String {
        let (field, kind, operator) = (quote(field), fact.kind(), self.operator);
        match (fact, &self.test) {
            (Fact::Other(Value::Unreadable(cause)), _) => {
                format!("{field} cannot be read: {cause}")
            }
            (Fact::Text(_), Test::Within(_)) => {
                format!("where {field} leads depends on whether `\\` separates its names")
            }
            (_, Test::Order(Bound { value: other, .. }) | Test::Contains(other)) => {
                let other = other.kind();
                format!("{field} is {kind}, which `{operator}` cannot test against {other}")
            }
            _ => format!("{field} is {kind}, but `{operator}` needs text"),
        }
    }
}

fn contains(whole: Fact<'_>, part: &Value) -> Option<bool> {
    match (whole, part) {
        (Fact::Text(_), Value::Text(part)) => Some(has_substring(whole, part)),
        (Fact::Other(Value::List(items)), _) => Some(items.contains(part)),
        (Fact::Other(Value::Map(map)), Value::Text(part)) => {
            Some(map.get(part).is_some() || has_substring(whole, part))
        }
        (Fact::Other(Value::Map(_)), _) => Some(false),
        _ => None,
    }
}

fn has_substring(whole: Fact<'_>, part: &str) -> bool {
    let has_it = |item: &Value| has_substring(item.into(), part);
    match whole {
        Fact::Text(text) => memchr::memmem::find(text.as_bytes(), part.as_bytes()).is_some(),
        Fact::Other(Value::List(items)) => items.iter().any(has_it),
        Fact::Other(Value::Map(map)) => map.iter().any(|(_, item)| has_it(item)),
        Fact::Other(_) => false,
    }
}
